#include "go_asm.h"
#include "textflag.h"

// A load leaves the eight pixels at R6 as 16-bit lanes of V1.
#define LOAD_ONLY   VLD1 (R6), [V1.B8]; VUXTL V1.B8, V1.H8
#define LOAD_FIRST  VLD1 (R6), [V1.B16]; VAND V7.B16, V1.B16, V1.B16
#define LOAD_SECOND VLD1 (R6), [V1.B16]; VUSHR $8, V1.H8, V1.H8

// Go's assembler lacks these: umlal v0.4s, v1.4h, v2.4h and umlal2 v3.4s, v1.8h, v2.8h.
#define UMLAL_LOW  WORD $0x2e628020
#define UMLAL_HIGH WORD $0x6e628023

#define SUM(LOAD, SHIFT) \
	MOVD   sums+0(FP), R0            \
	MOVD   picture+8(FP), R1         \
	MOVD   strips+16(FP), R2         \
	MOVD   weights+24(FP), R3        \
	MOVD   count+32(FP), R4          \
	MOVD   pitch+40(FP), R5          \
	MOVD   $255, R6                  \
	VDUP   R6, V7.H8                 \
strip:                               \
	MOVWU  Strip_Pixel(R2), R6       \
	ADD    R6<<SHIFT, R1, R6         \
	MOVWU  Strip_Weights(R2), R7     \
	ADD    R7<<4, R3, R7             \
	MOVWU  Strip_Rows(R2), R8        \
	VEOR   V0.B16, V0.B16, V0.B16    \
	VEOR   V3.B16, V3.B16, V3.B16    \
row:                                 \
	LOAD                             \
	VLD1.P 16(R7), [V2.H8]           \
	UMLAL_LOW                        \
	UMLAL_HIGH                       \
	ADD    R5, R6                    \
	SUBS   $1, R8                    \
	BNE    row                       \
	VADD   V3.S4, V0.S4, V0.S4       \
	VADDV  V0.S4, V0                 \
	VMOV   V0.S[0], R7               \
	MOVWU  Strip_Sum(R2), R8         \
	MOVWU  (R0)(R8<<2), R6           \
	ADDW   R7, R6                    \
	MOVW   R6, (R0)(R8<<2)           \
	ADD    $Strip__size, R2          \
	SUBS   $1, R4                    \
	BNE    strip                     \
	RET

TEXT ·sumOnly(SB), NOSPLIT, $0-48
	SUM(LOAD_ONLY, 0)

TEXT ·sumFirst(SB), NOSPLIT, $0-48
	SUM(LOAD_FIRST, 1)

TEXT ·sumSecond(SB), NOSPLIT, $0-48
	SUM(LOAD_SECOND, 1)
