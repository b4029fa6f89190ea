(* Duty and standby dosing pumps: a sample that uses most of the language. *)
FUNCTION Mean : REAL
VAR_IN_OUT samples : ARRAY[*] OF REAL; END_VAR
VAR_OUTPUT peak : REAL; END_VAR
VAR i : DINT; END_VAR
FOR i := LOWER_BOUND(samples, 1) TO UPPER_BOUND(samples, 1) DO
    Mean := Mean + samples[i];
    peak := MAX(peak, samples[i]);
END_FOR;
Mean := Mean / DINT_TO_REAL(UPPER_BOUND(samples, 1) - LOWER_BOUND(samples, 1) + 1);
END_FUNCTION

FUNCTION_BLOCK Pump
VAR_INPUT demand : BOOL; delay : TIME := T#2s; END_VAR
VAR_OUTPUT running : BOOL; END_VAR
VAR_IN_OUT status : WORD; END_VAR
VAR RETAIN starts : CTU; END_VAR
VAR wait : TON; END_VAR
wait(IN := demand, PT := delay, Q => running);
starts(CU := running, PV := 3);
status := SHL(status, 1) OR BOOL_TO_WORD(running);
status.15 := starts.Q;
END_FUNCTION_BLOCK

PROGRAM Dosing
VAR CONSTANT PUMPS : INT := 2; WINDOW : INT := 2 * PUMPS; END_VAR
VAR_INPUT flow AT %ID0 : REAL := 12.5; END_VAR  // m³/h
VAR_OUTPUT dose, peak : REAL; status : WORD; END_VAR
VAR RETAIN total : LREAL; END_VAR
VAR
    pump_set : ARRAY[1..PUMPS] OF Pump;
    history : ARRAY[0..WINDOW - 1] OF REAL := [2(10.0), 11.0];
    gains : ARRAY[1..2, 0..1] OF REAL := [0.5, 1.0, 1.5, 2.0];
    pulse : TP := (PT := T#1s500ms);
    next, phase, n : INT;
END_VAR
history[next] := flow;
next := (next + 1) MOD WINDOW;
CASE phase OF
    0: phase := 1;
    1, 3..4: pulse(IN := TRUE); phase := SEL(pulse.Q, 2, phase);
ELSE
    dose := LIMIT(0.0, gains[2, 0] * Mean(samples := history, peak => peak), 1.0E2);
END_CASE;
n := 0;
WHILE n < PUMPS DO
    n := n + 1;
    IF n = 2 AND dose < 50.0 THEN CONTINUE; ELSIF dose <> dose THEN EXIT; END_IF;
    pump_set[n](demand := dose > 0.0, status := status);
END_WHILE;
REPEAT total := total + dose; n := n - 1; UNTIL n <= 0 END_REPEAT;
END_PROGRAM

CONFIGURATION Plant
    RESOURCE Cpu ON PLC
        TASK Cyclic(INTERVAL := T#100ms, PRIORITY := 0);
        PROGRAM Main WITH Cyclic : Dosing;
    END_RESOURCE
END_CONFIGURATION
