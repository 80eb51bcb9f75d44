//go:build !purego

// weighRows needs AVX2, and the rest SSE2, which every amd64 processor has.
// kernel.go checks the bounds, and holds the same arithmetic in Go.

#include "go_asm.h"
#include "textflag.h"

// X8 holds the weight in each word, and X9 is zero.
#define ADD_ROW(from, sum) \
	MOVQ      from, X10; \
	PUNPCKLBW X9, X10;   \
	PMULLW    X8, X10;   \
	PADDW     X10, sum

// The sums are centred on 0. X12 holds the shift, and X13 has 128 in each byte.
#define STORE_ROWS(first, second) \
	PSRAW    X12, first;        \
	PSRAW    X12, second;       \
	PACKSSWB second, first;     \
	PXOR     X13, first;        \
	MOVQ     first, (AX);       \
	MOVHPS   first, (AX)(R8*1); \
	LEAQ     (AX)(R8*2), AX

// func weighBlocks(dst *byte, dstStride int, terms *Term, count, offset, stride, blocks int, shift uint)
TEXT ·weighBlocks(SB), NOSPLIT, $0-64
	MOVQ dst+0(FP), DI
	MOVQ dstStride+8(FP), R8
	MOVQ offset+32(FP), R9
	MOVQ stride+40(FP), R10
	MOVQ blocks+48(FP), R11
	MOVQ shift+56(FP), CX
	LEAQ (R10)(R10*2), R12
	PXOR X9, X9
	MOVQ CX, X12

	// Sums start from (1/2 - 128) << shift.
	MOVL       $-255, AX
	SHLL       CX, AX
	SARL       $1, AX
	MOVQ       AX, X11
	PSHUFLW    $0, X11, X11
	PUNPCKLQDQ X11, X11
	MOVQ       $0x8080808080808080, AX
	MOVQ       AX, X13
	PUNPCKLQDQ X13, X13

block:
	MOVO X11, X0
	MOVO X11, X1
	MOVO X11, X2
	MOVO X11, X3
	MOVO X11, X4
	MOVO X11, X5
	MOVO X11, X6
	MOVO X11, X7
	MOVQ terms+16(FP), BX
	MOVQ count+24(FP), CX

term:
	MOVQ       Term_Pix(BX), SI
	ADDQ       R9, SI
	MOVL       Term_Weight(BX), X8
	PSHUFLW    $0, X8, X8
	PUNPCKLQDQ X8, X8
	ADD_ROW((SI), X0)
	ADD_ROW((SI)(R10*1), X1)
	ADD_ROW((SI)(R10*2), X2)
	ADD_ROW((SI)(R12*1), X3)
	LEAQ       (SI)(R10*4), SI
	ADD_ROW((SI), X4)
	ADD_ROW((SI)(R10*1), X5)
	ADD_ROW((SI)(R10*2), X6)
	ADD_ROW((SI)(R12*1), X7)
	ADDQ       $Term__size, BX
	DECQ       CX
	JNZ        term

	MOVQ DI, AX
	STORE_ROWS(X0, X1)
	STORE_ROWS(X2, X3)
	STORE_ROWS(X4, X5)
	STORE_ROWS(X6, X7)
	ADDQ $8, DI
	ADDQ $8, R9
	DECQ R11
	JNZ  block
	RET

#define ADD_WIDE(from, sum) \
	VPMOVZXBW from, Y10;    \
	VPMULLW   Y8, Y10, Y10; \
	VPADDW    Y10, sum, sum

// Packing works within each half of a register, so the middle quarters change places.
#define STORE_WIDE(first, second, to) \
	VPSRAW    X12, first, first;    \
	VPSRAW    X12, second, second;  \
	VPACKSSWB second, first, first; \
	VPERMQ    $0xd8, first, first;  \
	VPXOR     Y13, first, first;    \
	VMOVDQU   first, to

// func weighRows(dst *byte, dstStride int, terms *Term, count, stride, width, height int, shift uint)
TEXT ·weighRows(SB), NOSPLIT, $0-64
	MOVQ         dst+0(FP), DI
	MOVQ         width+40(FP), R10
	SUBQ         $const_wideBlock, R10 // the last block's column
	MOVQ         height+48(FP), R11
	MOVQ         shift+56(FP), CX
	VMOVQ        CX, X12
	MOVL         $-255, AX
	SHLL         CX, AX
	SARL         $1, AX
	VMOVQ        AX, X11
	VPBROADCASTW X11, Y11
	MOVL         $0x80, AX
	VMOVQ        AX, X13
	VPBROADCASTB X13, Y13
	XORQ         R9, R9                // the row's offset

row:
	XORQ DX, DX // the column

block:
	CMPQ    DX, R10
	CMOVQGT R10, DX
	LEAQ    (R9)(DX*1), AX
	VMOVDQA Y11, Y0
	VMOVDQA Y11, Y1
	VMOVDQA Y11, Y2
	VMOVDQA Y11, Y3
	MOVQ    terms+16(FP), BX
	MOVQ    count+24(FP), CX

term:
	MOVQ         Term_Pix(BX), SI
	VPBROADCASTW Term_Weight(BX), Y8
	ADD_WIDE((SI)(AX*1), Y0)
	ADD_WIDE(16(SI)(AX*1), Y1)
	ADD_WIDE(32(SI)(AX*1), Y2)
	ADD_WIDE(48(SI)(AX*1), Y3)
	ADDQ         $Term__size, BX
	DECQ         CX
	JNZ          term

	STORE_WIDE(Y0, Y1, (DI)(DX*1))
	STORE_WIDE(Y2, Y3, 32(DI)(DX*1))
	CMPQ DX, R10
	LEAQ const_wideBlock(DX), DX
	JNE  block

	ADDQ dstStride+8(FP), DI
	ADDQ stride+32(FP), R9
	DECQ R11
	JNZ  row
	VZEROUPPER
	RET

// X0 gathers the squares, X1 the differences, and X2 is zero.
#define COMPARE_ROW \
	MOVQ      (SI), X3; \
	MOVQ      (DI), X4; \
	PUNPCKLBW X2, X3;   \
	PUNPCKLBW X2, X4;   \
	PSUBW     X4, X3;   \
	PADDW     X3, X1;   \
	PMADDWL   X3, X3;   \
	PADDL     X3, X0;   \
	ADDQ      R8, SI;   \
	ADDQ      R9, DI

#define ADD_ACROSS(sums, total) \
	PSHUFD $0x4e, sums, X3; \
	PADDL  X3, sums;        \
	PSHUFD $0xb1, sums, X3; \
	PADDL  X3, sums;        \
	MOVL   sums, total

// func compareBlocks(a *byte, strideA int, b *byte, strideB int) (squares, sum int32)
TEXT ·compareBlocks(SB), NOSPLIT, $0-40
	MOVQ a+0(FP), SI
	MOVQ strideA+8(FP), R8
	MOVQ b+16(FP), DI
	MOVQ strideB+24(FP), R9
	PXOR X0, X0
	PXOR X1, X1
	PXOR X2, X2
	COMPARE_ROW
	COMPARE_ROW
	COMPARE_ROW
	COMPARE_ROW
	COMPARE_ROW
	COMPARE_ROW
	COMPARE_ROW
	COMPARE_ROW

	// Multiplying by 1 widens the differences.
	PCMPEQW X3, X3
	PSRLW   $15, X3
	PMADDWL X3, X1
	ADD_ACROSS(X0, AX)
	ADD_ACROSS(X1, BX)
	MOVL    AX, squares+32(FP)
	MOVL    BX, sum+36(FP)
	RET
