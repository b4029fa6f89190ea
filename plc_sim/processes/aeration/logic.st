(* The oxygen loops of an activated-sludge lane. Each holds one tank's dissolved oxygen at its
   setpoint by the air, whether that setpoint is the gateway's or the operator's. The tuning is a
   proposal: set it for the plant. Comparisons are written so that NaN counts as a fault. *)
FUNCTION_BLOCK AerationLane
VAR CONSTANT
    TANKS : DINT := 1;         (* Replaced by the number of aerated tanks *)
END_VAR
VAR_INPUT
    Oxygen : ARRAY[1..TANKS] OF REAL;    (* mg/l *)
    Setpoint : ARRAY[1..TANKS] OF REAL;  (* The one in use, mg/l *)
    AirFlow : ARRAY[1..TANKS] OF REAL;   (* Measured, Nm3/h. A loop starts from it *)
    Gain : ARRAY[1..TANKS] OF REAL;      (* Nm3/h for each mg/l *)
    MinAir : ARRAY[1..TANKS] OF REAL;    (* Enough to keep the tank mixed *)
    MaxAir : ARRAY[1..TANKS] OF REAL;
    SafeAir : ARRAY[1..TANKS] OF REAL;   (* The least for a tank whose probe has failed *)
    Ti : REAL := 172.8;        (* The integral time, in seconds *)
    MaxOxygen : REAL := 20.0;  (* A higher reading is a failed probe *)
    ProbeDelay : REAL := 60.0; (* For so many seconds a failed probe only holds the air *)
    Cycle : REAL;              (* In seconds *)
    BlowerFault : BOOL;
END_VAR
VAR_OUTPUT
    Tripped : BOOL;            (* The gateway may not have control *)
    Air : ARRAY[1..TANKS] OF REAL;
END_VAR
VAR
    Started : BOOL;
    Integral : ARRAY[1..TANKS] OF REAL;
    BlindFor : ARRAY[1..TANKS] OF REAL;
    I : DINT;
    Share, Proportional : REAL;
END_VAR
    (* A long cycle must not integrate more than the loop can bear. *)
    Share := MIN(Cycle / Ti, 0.5);
    FOR I := 1 TO TANKS DO
        IF NOT Started THEN
            Air[I] := HilFit(AirFlow[I], MinAir[I], MaxAir[I], SafeAir[I]);
        END_IF;
        IF Oxygen[I] >= -0.5 AND Oxygen[I] <= MaxOxygen THEN
            Proportional := Gain[I] * (Setpoint[I] - Oxygen[I]);
            IF BlindFor[I] > 0.0 OR NOT Started THEN
                Integral[I] := Air[I] - Proportional;
            END_IF;
            BlindFor[I] := 0.0;
            Air[I] := HilFit(Integral[I] + Proportional, MinAir[I], MaxAir[I], Air[I]);
            (* At a limit, the second term unwinds the integral in half the integral time. *)
            Integral[I] := Integral[I] + Share * Proportional
                + 2.0 * Share * (Air[I] - Integral[I] - Proportional);
            Integral[I] := HilFit(Integral[I], -MaxAir[I], 2.0 * MaxAir[I], Air[I]);
        ELSE
            BlindFor[I] := MIN(BlindFor[I] + Cycle, ProbeDelay) + 0.001;
            IF BlindFor[I] > ProbeDelay THEN
                Air[I] := MAX(Air[I], SafeAir[I]);
            END_IF;
        END_IF;
    END_FOR;
    Started := TRUE;
    Tripped := BlowerFault;
END_FUNCTION_BLOCK
