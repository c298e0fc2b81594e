#include "go_asm.h"
#include "textflag.h"

// SSE2, which every x86-64 has. A load leaves the eight pixels at AX as 16-bit lanes of X1.
#define LOAD_ONLY   MOVQ (AX), X1; PUNPCKLBW X6, X1
#define LOAD_FIRST  MOVOU (AX), X1; PAND X7, X1
#define LOAD_SECOND MOVOU (AX), X1; PSRLW $8, X1

#define SUM(LOAD, SIZE) \
	MOVQ    sums+0(FP), DI          \
	MOVQ    picture+8(FP), SI       \
	MOVQ    strips+16(FP), R8       \
	MOVQ    weights+24(FP), R9      \
	MOVQ    count+32(FP), R10       \
	MOVQ    pitch+40(FP), R11       \
	PXOR    X6, X6                  \
	PCMPEQW X7, X7                  \
	PSRLW   $8, X7                  \
strip:                              \
	MOVL    Strip_Pixel(R8), AX     \
	LEAQ    (SI)(AX*SIZE), AX       \
	MOVL    Strip_Weights(R8), BX   \
	SHLQ    $4, BX                  \
	ADDQ    R9, BX                  \
	MOVL    Strip_Rows(R8), CX      \
	PXOR    X0, X0                  \
row:                                \
	LOAD                            \
	MOVOU   (BX), X2                \
	PMADDWL X2, X1                  \
	PADDL   X1, X0                  \
	ADDQ    R11, AX                 \
	ADDQ    $16, BX                 \
	DECL    CX                      \
	JNZ     row                     \
	PSHUFD  $0x4e, X0, X1           \
	PADDL   X1, X0                  \
	PSHUFD  $0xb1, X0, X1           \
	PADDL   X1, X0                  \
	MOVL    X0, DX                  \
	MOVL    Strip_Sum(R8), CX       \
	ADDL    DX, (DI)(CX*4)          \
	ADDQ    $Strip__size, R8        \
	DECQ    R10                     \
	JNZ     strip                   \
	RET

TEXT ·sumOnly(SB), NOSPLIT, $0-48
	SUM(LOAD_ONLY, 1)

TEXT ·sumFirst(SB), NOSPLIT, $0-48
	SUM(LOAD_FIRST, 2)

TEXT ·sumSecond(SB), NOSPLIT, $0-48
	SUM(LOAD_SECOND, 2)
