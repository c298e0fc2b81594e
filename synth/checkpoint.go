package synth

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"os"
	"sync"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/textfile"
)

// checkpointFormat changes with anything that a stage stores. A checkpoint only saves time: one of another format,
// or for other inputs, is ignored, and whatever comes out of one still has to pass the checker.
const checkpointFormat = 2

const maxCheckpointSize = 1 << 30

// memory keeps the result of each finished stage. Stages are deterministic, so a run that goes on from a checkpoint
// ends with the bundle that an unbroken run gives.
type memory struct {
	path  string
	mutex sync.Mutex
	saved checkpoint
	// truncated is set once a stage has been cut short. What follows from it is not kept.
	truncated bool
}

type checkpoint struct {
	Key    [sha256.Size]byte
	Stages map[string][]byte
}

func (r *run) openMemory() *memory {
	var policy []byte
	if r.Policy != nil {
		policy, _ = r.Policy.Policy.Encode() // it was decoded, so it encodes
	}
	p := r.model.Plant
	key := sha256.Sum256(fmt.Appendln(nil, checkpointFormat, p.Source, p.Design, r.Model, policy, r.Claims, r.Method,
		r.Solver.Name, r.Solver.Basis, r.Solver.Implicit, r.Seed, r.Starts, r.Shard, r.Shards, r.Rounds, r.tuningRounds))
	m := &memory{path: r.Checkpoint}
	data, err := textfile.ReadLimited(m.path, maxCheckpointSize)
	if err == nil && gob.NewDecoder(bytes.NewReader(data)).Decode(&m.saved) == nil && m.saved.Key == key && len(m.saved.Stages) > 0 {
		r.log(fmt.Sprintf("going on from %s: %d stages are done", m.path, len(m.saved.Stages)))
		return m
	}
	m.saved = checkpoint{key, map[string][]byte{}}
	return m
}

// remember returns the stored result of a stage, or else computes and stores it.
func remember[Result any](ctx context.Context, m *memory, stage string, compute func() (Result, error)) (Result, error) {
	var result Result
	m.mutex.Lock()
	data, known := m.saved.Stages[stage]
	known = known && !m.truncated
	m.mutex.Unlock()
	if known && gob.NewDecoder(bytes.NewReader(data)).Decode(&result) == nil {
		return result, nil
	}
	result, err := compute()
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.truncated = m.truncated || ctx.Err() != nil; err != nil || m.truncated || m.path == "" {
		return result, err
	}
	var one, all bytes.Buffer
	if err := gob.NewEncoder(&one).Encode(result); err != nil {
		return result, err
	}
	m.saved.Stages[stage] = one.Bytes()
	if err := gob.NewEncoder(&all).Encode(m.saved); err != nil {
		return result, err
	}
	return result, atomicfile.Write(m.path, all.Bytes(), 0o644)
}

// noteEnd records that work was skipped if its context has ended.
func (m *memory) noteEnd(ctx context.Context) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.truncated = m.truncated || ctx.Err() != nil
}

func (m *memory) discard() {
	if m.path != "" {
		_ = os.Remove(m.path) // a stale checkpoint does no harm
	}
}
