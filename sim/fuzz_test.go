package sim_test

import (
	"encoding/json"
	"testing"

	"github.com/basin-control/basin/sim"
)

func FuzzShards(f *testing.F) {
	for done := range 2 {
		seed, _ := json.Marshal(sim.Evaluation{Format: 1, Done: []int{done + 1}, Runs: 2, Failed: []int{1}})
		other, _ := json.Marshal(sim.Evaluation{Format: 1, Done: []int{2}, Runs: 3})
		f.Add(seed, other, "1/2")
	}
	f.Fuzz(func(t *testing.T, first, second []byte, flag string) {
		if shard, shards, err := sim.ParseShard(flag); err == nil && (shard < 0 || shard > shards) {
			t.Fatalf("%q is shard %d of %d", flag, shard, shards)
		}
		var total sim.Evaluation
		for _, text := range [][]byte{first, second} {
			var shard sim.Evaluation
			if json.Unmarshal(text, &shard) == nil && total.Merge(shard) == nil && (total.String() == "" || len(total.Failed) > 0 && total.Err() == nil) {
				t.Fatalf("got %+v", total)
			}
		}
	})
}
