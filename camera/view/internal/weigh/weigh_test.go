package weigh

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestEachChannelIsWeighed(t *testing.T) {
	picture := make([]byte, 32)
	for i := range picture {
		picture[i] = byte(200 + i)
	}
	plan, sums := NewPlan(8, []Strip{{Rows: 2, Sum: 1}}, []Row{{0: 1}, {7: 1000}}), make([]int32, 2)
	for channel, want := range map[Channel]int32{Only: 215200, First: 230200, Second: 231201} {
		if plan.Run(sums, picture, channel); sums[0] != 0 || sums[1] != want {
			t.Errorf("channel %d gave %v, want %d", channel, sums, want)
		}
	}
	if plan.Run(sums, picture[:15], Only); sums[1] != 200 {
		t.Errorf("a picture that ends within a strip gave %v", sums)
	}
}

func TestTheVectorKernelsGiveThePortableSums(t *testing.T) {
	const width, height, tallest = 37, 20, 9
	rng := rand.New(rand.NewPCG(1, 1))
	picture, weights, strips := make([]byte, 2*width*height), make([]Row, 100), make([]Strip, 300)
	for i := range picture {
		picture[i] = byte(rng.Uint32())
	}
	for i := range len(weights) * Lanes {
		weights[i/Lanes][i%Lanes] = int16(rng.IntN(1 << 15))
	}
	for i := range strips {
		strips[i] = Strip{rng.Int32N(width*(height-tallest) - Lanes), rng.Int32N(90), 1 + rng.Int32N(tallest), int32(i / 2)}
	}
	plan := NewPlan(width, strips, weights)
	for _, channel := range []Channel{Only, First, Second} {
		got, want := make([]int32, 150), make([]int32, 150)
		plan.vector(got, picture, channel)
		if plan.portable(want, picture, channel); !slices.Equal(got, want) {
			t.Errorf("channel %d: got %v, want %v", channel, got[:4], want[:4])
		}
	}
}
