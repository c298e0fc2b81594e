package kernels

import "golang.org/x/sys/cpu"

// Tables that the assembly reads.
//
//nolint:unused // the linter does not read assembly
var (
	tailMask       = [16]int32{-1, -1, -1, -1, -1, -1, -1, -1}
	alternateLanes = [2][16]int32{
		{0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30},
		{1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29, 31},
	}
)

func vectorSets() (sets []*set) {
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasBMI2 {
		sets = append(sets, &avx512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, &avx2)
	}
	return sets
}
