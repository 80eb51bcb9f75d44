//go:build !purego

// The SIMD kernels behind WeightedSum and BlockDiff. kernel.go checks the bounds, and holds the same arithmetic in Go.
// Operands are in Go's order, with the destination last. A word is a 16-bit lane.
//
// Both weighted sums compute each pixel in one word, in the same steps:
//
//  1. Start from (1/2 - 128) << shift. The half rounds the result, and the -128 centres it on 0.
//  2. For each term, widen its pixel to a word, multiply that by the weight, and add the product.
//  3. Shift right, and pack to a byte with signed saturation, which clamps to -128..127.
//  4. Flip the byte's top bit, which adds the 128 back and gives 0..255.

#include "go_asm.h"
#include "textflag.h"

// ADD_ROW adds the 8 pixels at from, times the weight, to the 8 words of sum (step 2).
// X8 holds the weight in each word, and X9 is zero. It overwrites X10.
#define ADD_ROW(from, sum) \
	MOVQ      from, X10; \
	PUNPCKLBW X9, X10;   \
	PMULLW    X8, X10;   \
	PADDW     X10, sum

// STORE_ROWS turns the sums of two rows into pixels (steps 3 and 4), stores them at AX, and moves AX two rows down.
// R8 holds dstStride, X12 holds the shift, and X13 has 128 in each byte.
#define STORE_ROWS(first, second) \
	PSRAW    X12, first;        \
	PSRAW    X12, second;       \
	PACKSSWB second, first;     \
	PXOR     X13, first;        \
	MOVQ     first, (AX);       \
	MOVHPS   first, (AX)(R8*1); \
	LEAQ     (AX)(R8*2), AX

// weightedSumSSE2 computes a row of 8x8 blocks, one block at a time.
//
//	DI     the block's top left pixel in dst
//	R8     dstStride
//	R9     the block's offset in each term
//	R10    stride
//	R11    the blocks that are left
//	R12    3 * stride, since an address cannot scale by 3
//	BX     the current term
//	CX     the terms that are left
//	SI     the block's pixels in the current term
//	X0-X7  the sums of the block's eight rows
//	X8     the current term's weight, in each word
//	X9     zero
//	X11    the starting sum, in each word
//	X12    shift
//	X13    128 in each byte
//
// func weightedSumSSE2(dst *byte, dstStride int, terms *Term, count, offset, stride, blocks int, shift uint)
TEXT ·weightedSumSSE2(SB), NOSPLIT, $0-64
	MOVQ dst+0(FP), DI
	MOVQ dstStride+8(FP), R8
	MOVQ offset+32(FP), R9
	MOVQ stride+40(FP), R10
	MOVQ blocks+48(FP), R11
	MOVQ shift+56(FP), CX
	LEAQ (R10)(R10*2), R12
	PXOR X9, X9
	MOVQ CX, X12

	// Compute the starting sum as (-255 << shift) / 2, and broadcast it to every word.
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
	// Start the sums of the eight rows, and go back to the first term.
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
	// Find the block in this term, and broadcast the weight.
	MOVQ       Term_Pix(BX), SI
	ADDQ       R9, SI
	MOVL       Term_Weight(BX), X8
	PSHUFLW    $0, X8, X8
	PUNPCKLQDQ X8, X8

	// Add rows 0 to 3, and then rows 4 to 7.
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

	// Store the block.
	MOVQ DI, AX
	STORE_ROWS(X0, X1)
	STORE_ROWS(X2, X3)
	STORE_ROWS(X4, X5)
	STORE_ROWS(X6, X7)

	// Go on to the block on its right.
	ADDQ $8, DI
	ADDQ $8, R9
	DECQ R11
	JNZ  block
	RET

// ADD_16_PIXELS adds the 16 pixels at from, times the weight, to the 16 words of sum (step 2).
// Y8 holds the weight in each word. It overwrites Y10.
#define ADD_16_PIXELS(from, sum) \
	VPMOVZXBW from, Y10;    \
	VPMULLW   Y8, Y10, Y10; \
	VPADDW    Y10, sum, sum

// STORE_32_PIXELS turns two registers of sums into pixels (steps 3 and 4), and stores them at to.
// VPACKSSWB packs within each 128-bit half, which leaves the middle two quarters swapped, so VPERMQ swaps them back.
// X12 holds the shift, and Y13 has 128 in each byte.
#define STORE_32_PIXELS(first, second, to) \
	VPSRAW    X12, first, first;    \
	VPSRAW    X12, second, second;  \
	VPACKSSWB second, first, first; \
	VPERMQ    $0xd8, first, first;  \
	VPXOR     Y13, first, first;    \
	VMOVDQU   first, to

// weightedSumAVX2 computes a rectangle row by row, in runs of 64 pixels (avx2Width).
//
//	DI     the row's first pixel in dst
//	R9     the row's offset in each term
//	R10    the column at which a row's last run starts
//	R11    the rows that are left
//	DX     the column at which the run starts
//	AX     the run's offset in each term
//	BX     the current term
//	CX     the terms that are left
//	SI     the current term's pixels
//	Y0-Y3  the sums of the run, 16 pixels each
//	Y8     the current term's weight, in each word
//	Y11    the starting sum, in each word
//	X12    shift
//	Y13    128 in each byte
//
// func weightedSumAVX2(dst *byte, dstStride int, terms *Term, count, stride, width, height int, shift uint)
TEXT ·weightedSumAVX2(SB), NOSPLIT, $0-64
	MOVQ         dst+0(FP), DI
	MOVQ         width+40(FP), R10
	SUBQ         $const_avx2Width, R10
	MOVQ         height+48(FP), R11
	MOVQ         shift+56(FP), CX
	VMOVQ        CX, X12

	// Compute the starting sum as (-255 << shift) / 2, and broadcast it to every word.
	MOVL         $-255, AX
	SHLL         CX, AX
	SARL         $1, AX
	VMOVQ        AX, X11
	VPBROADCASTW X11, Y11

	MOVL         $0x80, AX
	VMOVQ        AX, X13
	VPBROADCASTB X13, Y13
	XORQ         R9, R9

row:
	XORQ DX, DX

run:
	// A run that would pass the end of the row steps back to fit, and computes some pixels twice.
	CMPQ    DX, R10
	CMOVQGT R10, DX
	LEAQ    (R9)(DX*1), AX

	// Start the sums, and go back to the first term.
	VMOVDQA Y11, Y0
	VMOVDQA Y11, Y1
	VMOVDQA Y11, Y2
	VMOVDQA Y11, Y3
	MOVQ    terms+16(FP), BX
	MOVQ    count+24(FP), CX

term:
	MOVQ         Term_Pix(BX), SI
	VPBROADCASTW Term_Weight(BX), Y8
	ADD_16_PIXELS((SI)(AX*1), Y0)
	ADD_16_PIXELS(16(SI)(AX*1), Y1)
	ADD_16_PIXELS(32(SI)(AX*1), Y2)
	ADD_16_PIXELS(48(SI)(AX*1), Y3)
	ADDQ         $Term__size, BX
	DECQ         CX
	JNZ          term

	STORE_32_PIXELS(Y0, Y1, (DI)(DX*1))
	STORE_32_PIXELS(Y2, Y3, 32(DI)(DX*1))

	// Go on to the next run, unless this was the row's last. LEAQ leaves the flags of the comparison alone.
	CMPQ DX, R10
	LEAQ const_avx2Width(DX), DX
	JNE  run

	// Go on to the next row.
	ADDQ dstStride+8(FP), DI
	ADDQ stride+32(FP), R9
	DECQ R11
	JNZ  row

	// Clear the upper halves of the registers, which would slow down later SSE code.
	VZEROUPPER
	RET

// DIFF_ROW subtracts the 8 pixels at DI from the 8 at SI, and moves both pointers a row down. It adds the differences
// to the 8 words of X1, and their squares, in pairs, to the four 32-bit lanes of X0.
// X2 is zero. It overwrites X3 and X4.
#define DIFF_ROW \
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

// HORIZONTAL_SUM adds up the four 32-bit lanes of sums into the register total: first it adds the two halves, swapped
// (0x4e), and then the neighbouring lanes, swapped (0xb1). It overwrites X3.
#define HORIZONTAL_SUM(sums, total) \
	PSHUFD $0x4e, sums, X3; \
	PADDL  X3, sums;        \
	PSHUFD $0xb1, sums, X3; \
	PADDL  X3, sums;        \
	MOVL   sums, total

// blockDiffSSE2 compares two 8x8 blocks, one row at a time.
//
//	SI, R8  the current row of a, and its stride
//	DI, R9  the current row of b, and its stride
//	X0      the sums of the squared differences, in 32-bit lanes
//	X1      the sums of the differences, in words
//	X2      zero
//
// func blockDiffSSE2(a *byte, strideA int, b *byte, strideB int) (ssd, sum int32)
TEXT ·blockDiffSSE2(SB), NOSPLIT, $0-40
	MOVQ a+0(FP), SI
	MOVQ strideA+8(FP), R8
	MOVQ b+16(FP), DI
	MOVQ strideB+24(FP), R9
	PXOR X0, X0
	PXOR X1, X1
	PXOR X2, X2

	DIFF_ROW
	DIFF_ROW
	DIFF_ROW
	DIFF_ROW
	DIFF_ROW
	DIFF_ROW
	DIFF_ROW
	DIFF_ROW

	// Widen the sums of the differences to 32 bits: put 1 in each word of X3, then multiply and add in pairs.
	PCMPEQW X3, X3
	PSRLW   $15, X3
	PMADDWL X3, X1

	HORIZONTAL_SUM(X0, AX)
	HORIZONTAL_SUM(X1, BX)
	MOVL    AX, ssd+32(FP)
	MOVL    BX, sum+36(FP)
	RET
