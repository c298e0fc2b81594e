#include "textflag.h"

// Four entries from the kth of these mask the first 4 − k of a vector.
DATA masks<>+0(SB)/8, $-1
DATA masks<>+8(SB)/8, $-1
DATA masks<>+16(SB)/8, $-1
DATA masks<>+24(SB)/8, $-1
GLOBL masks<>(SB), RODATA|NOPTR, $64

// SPLIT takes a count in CX. It leaves there the bytes of all vectors but the last, and in Y15 the mask of that one.
#define SPLIT \
	MOVQ    CX, AX           \
	NEGQ    AX               \
	ANDQ    $3, AX           \
	LEAQ    masks<>(SB), BX  \
	VMOVUPD (BX)(AX*8), Y15  \
	LEAQ    -4(CX)(AX*1), CX \
	SHLQ    $3, CX

// func multiplyAVX2(dst, a, x *float64, rows, columns, stride int)
TEXT ·multiplyAVX2(SB), NOSPLIT, $0-48
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), SI
	MOVQ x+16(FP), DX
	MOVQ rows+24(FP), R8
	MOVQ columns+32(FP), CX
	MOVQ stride+40(FP), R9
	SPLIT
	VMASKMOVPD (DX)(CX*1), Y15, Y14
	MOVQ       CX, BX
	ANDQ       $-64, BX

row:
	VMASKMOVPD (SI)(CX*1), Y15, Y0
	VMULPD     Y14, Y0, Y0
	VXORPD     Y1, Y1, Y1
	XORQ       AX, AX

pairs:
	CMPQ        AX, BX
	JGE         single
	VMOVUPD     (SI)(AX*1), Y2
	VMOVUPD     32(SI)(AX*1), Y3
	VFMADD231PD (DX)(AX*1), Y2, Y1
	VFMADD231PD 32(DX)(AX*1), Y3, Y0
	ADDQ        $64, AX
	JMP         pairs

single:
	CMPQ        AX, CX
	JGE         sum
	VMOVUPD     (SI)(AX*1), Y2
	VFMADD231PD (DX)(AX*1), Y2, Y1

sum:
	VADDPD       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X1, X0, X0
	VUNPCKHPD    X0, X0, X1
	VADDSD       X1, X0, X0
	VMOVSD       X0, (DI)
	ADDQ         $8, DI
	LEAQ         (SI)(R9*8), SI
	DECQ         R8
	JNZ          row
	VZEROUPPER
	RET

// func addScaledAVX2(dst, x *float64, scale float64, count int)
TEXT ·addScaledAVX2(SB), NOSPLIT, $0-32
	MOVQ         dst+0(FP), DI
	MOVQ         x+8(FP), SI
	VBROADCASTSD scale+16(FP), Y0
	MOVQ         count+24(FP), CX
	MOVQ         CX, BX
	ANDQ         $-4, BX
	XORQ         AX, AX

vectors:
	CMPQ        AX, BX
	JGE         entries
	VMOVUPD     (DI)(AX*8), Y1
	VFMADD231PD (SI)(AX*8), Y0, Y1
	VMOVUPD     Y1, (DI)(AX*8)
	ADDQ        $4, AX
	JMP         vectors

entries:
	CMPQ        AX, CX
	JGE         done
	VMOVSD      (DI)(AX*8), X1
	VFMADD231SD (SI)(AX*8), X0, X1
	VMOVSD      X1, (DI)(AX*8)
	INCQ        AX
	JMP         entries

done:
	VZEROUPPER
	RET

// FOLD stores the sums of four vectors.
#define FOLD(a, b, c, d, to) \
	VHADDPD    b, a, a        \
	VHADDPD    d, c, c        \
	VPERM2F128 $0x21, c, a, b \
	VBLENDPD   $0xc, c, a, a  \
	VADDPD     b, a, a        \
	VMOVUPD    a, to

// FIRST starts a row's two sums with its last, masked vector, and NEXT adds a whole one. Y8 and Y9 hold B's.
#define FIRST(row, left, right) \
	VMASKMOVPD (row)(CX*1), Y15, Y10 \
	VMULPD     Y8, Y10, left         \
	VMULPD     Y9, Y10, right

#define NEXT(row, left, right) \
	VMOVUPD     (row)(AX*1), Y10 \
	VFMADD231PD Y8, Y10, left    \
	VFMADD231PD Y9, Y10, right

// func tileAVX2(sums *[tileColumns][tileRows]float64, a, b *float64, columns, strideA, strideB int)
TEXT ·tileAVX2(SB), NOSPLIT, $0-48
	MOVQ sums+0(FP), DI
	MOVQ a+8(FP), R8
	MOVQ b+16(FP), SI
	MOVQ columns+24(FP), CX
	MOVQ strideA+32(FP), AX
	LEAQ (R8)(AX*8), R9
	LEAQ (R9)(AX*8), R10
	LEAQ (R10)(AX*8), R11
	MOVQ strideB+40(FP), AX
	LEAQ (SI)(AX*8), DX
	SPLIT
	VMASKMOVPD (SI)(CX*1), Y15, Y8
	VMASKMOVPD (DX)(CX*1), Y15, Y9
	FIRST(R8, Y0, Y4)
	FIRST(R9, Y1, Y5)
	FIRST(R10, Y2, Y6)
	FIRST(R11, Y3, Y7)
	XORQ AX, AX

next:
	CMPQ    AX, CX
	JGE     fold
	VMOVUPD (SI)(AX*1), Y8
	VMOVUPD (DX)(AX*1), Y9
	NEXT(R8, Y0, Y4)
	NEXT(R9, Y1, Y5)
	NEXT(R10, Y2, Y6)
	NEXT(R11, Y3, Y7)
	ADDQ    $32, AX
	JMP     next

fold:
	FOLD(Y0, Y1, Y2, Y3, (DI))
	FOLD(Y4, Y5, Y6, Y7, 32(DI))
	VZEROUPPER
	RET
