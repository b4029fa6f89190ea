(* The standard function blocks. Only here can a body read NOW, the cycle's time in ms.
   A timer adds up the time between its calls in 64 bits, so that no jump overflows it,
   and a retained one carries on under a clock that has started again from 0. *)

FUNCTION_BLOCK TON
VAR_INPUT IN : BOOL; PT : TIME; END_VAR
VAR_OUTPUT Q : BOOL; ET : TIME; END_VAR
VAR was_in : BOOL; last : LINT; END_VAR
VAR_TEMP elapsed : LINT; END_VAR
IF NOT IN THEN
    Q := FALSE;
    ET := T#0s;
ELSIF NOT Q THEN
    IF was_in THEN elapsed := TIME_TO_LINT(ET) + MAX(NOW - last, 0); END_IF;
    last := NOW;
    Q := elapsed >= TIME_TO_LINT(PT);
    IF Q THEN ET := MAX(PT, T#0s); ELSE ET := LINT_TO_TIME(elapsed); END_IF;
END_IF;
was_in := IN;
END_FUNCTION_BLOCK

FUNCTION_BLOCK TOF
VAR_INPUT IN : BOOL; PT : TIME; END_VAR
VAR_OUTPUT Q : BOOL; ET : TIME; END_VAR
VAR was_in : BOOL; last : LINT; END_VAR
VAR_TEMP elapsed : LINT; END_VAR
IF IN THEN
    Q := TRUE;
    ET := T#0s;
ELSIF Q THEN
    IF NOT was_in THEN elapsed := TIME_TO_LINT(ET) + MAX(NOW - last, 0); END_IF;
    last := NOW;
    Q := elapsed < TIME_TO_LINT(PT);
    IF Q THEN ET := LINT_TO_TIME(elapsed); ELSE ET := MAX(PT, T#0s); END_IF;
END_IF;
was_in := IN;
END_FUNCTION_BLOCK

FUNCTION_BLOCK TP
VAR_INPUT IN : BOOL; PT : TIME; END_VAR
VAR_OUTPUT Q : BOOL; ET : TIME; END_VAR
VAR was_in : BOOL; last : LINT; END_VAR
VAR_TEMP elapsed : LINT; END_VAR
IF Q OR (IN AND NOT was_in) THEN
    IF Q THEN elapsed := TIME_TO_LINT(ET) + MAX(NOW - last, 0); END_IF;
    last := NOW;
    Q := elapsed < TIME_TO_LINT(PT);
    IF Q THEN ET := LINT_TO_TIME(elapsed); ELSE ET := MAX(PT, T#0s); END_IF;
END_IF;
IF NOT Q AND NOT IN THEN ET := T#0s; END_IF;
was_in := IN;
END_FUNCTION_BLOCK

FUNCTION_BLOCK R_TRIG
VAR_INPUT CLK : BOOL; END_VAR
VAR_OUTPUT Q : BOOL; END_VAR
VAR was_high : BOOL; END_VAR
Q := CLK AND NOT was_high;
was_high := CLK;
END_FUNCTION_BLOCK

FUNCTION_BLOCK F_TRIG
VAR_INPUT CLK : BOOL; END_VAR
VAR_OUTPUT Q : BOOL; END_VAR
VAR was_low : BOOL; END_VAR
Q := NOT CLK AND NOT was_low;
was_low := NOT CLK;
END_FUNCTION_BLOCK

FUNCTION_BLOCK SR
VAR_INPUT S1, R : BOOL; END_VAR
VAR_OUTPUT Q1 : BOOL; END_VAR
Q1 := S1 OR (Q1 AND NOT R);
END_FUNCTION_BLOCK

FUNCTION_BLOCK RS
VAR_INPUT S, R1 : BOOL; END_VAR
VAR_OUTPUT Q1 : BOOL; END_VAR
Q1 := NOT R1 AND (S OR Q1);
END_FUNCTION_BLOCK

FUNCTION_BLOCK CTU
VAR_INPUT CU, R : BOOL; PV : INT; END_VAR
VAR_OUTPUT Q : BOOL; CV : INT; END_VAR
VAR was_up : BOOL; END_VAR
IF R THEN
    CV := 0;
ELSIF CU AND NOT was_up AND CV < 32767 THEN
    CV := CV + 1;
END_IF;
was_up := CU;
Q := CV >= PV;
END_FUNCTION_BLOCK

FUNCTION_BLOCK CTD
VAR_INPUT CD, LD : BOOL; PV : INT; END_VAR
VAR_OUTPUT Q : BOOL; CV : INT; END_VAR
VAR was_down : BOOL; END_VAR
IF LD THEN
    CV := PV;
ELSIF CD AND NOT was_down AND CV > -32768 THEN
    CV := CV - 1;
END_IF;
was_down := CD;
Q := CV <= 0;
END_FUNCTION_BLOCK

FUNCTION_BLOCK CTUD
VAR_INPUT CU, CD, R, LD : BOOL; PV : INT; END_VAR
VAR_OUTPUT QU, QD : BOOL; CV : INT; END_VAR
VAR was_up, was_down : BOOL; END_VAR
VAR_TEMP up, down : BOOL; END_VAR
up := CU AND NOT was_up;
down := CD AND NOT was_down;
IF R THEN
    CV := 0;
ELSIF LD THEN
    CV := PV;
ELSIF up AND NOT down AND CV < 32767 THEN
    CV := CV + 1;
ELSIF down AND NOT up AND CV > -32768 THEN
    CV := CV - 1;
END_IF;
was_up := CU;
was_down := CD;
QU := CV >= PV;
QD := CV <= 0;
END_FUNCTION_BLOCK
