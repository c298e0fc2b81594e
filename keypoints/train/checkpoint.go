package train

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"fmt"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/textfile"
)

const (
	// checkpointVersion changes whenever the network's layout or its training does.
	checkpointVersion = 5
	largestCheckpoint = 256 << 20
)

// seal digests a checkpoint's body together with everything that training depends on. A checkpoint is its seal,
// then its body, so one that is damaged, or from another run or version, is passed over.
func (t *trainer) seal(body []byte) []byte {
	h := sha256.New()
	fmt.Fprintln(h, checkpointVersion, t.Identity, t.Width, t.Height, t.Views, t.Colour, t.Room != nil, t.Keypoints, t.Images, t.Seed, t.Steps)
	h.Write(body)
	return h.Sum(nil)
}

func (t *trainer) save(net network) error {
	if t.Checkpoint == "" {
		return nil
	}
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(net); err != nil {
		return err
	}
	return atomicfile.Write(t.Checkpoint, append(t.seal(body.Bytes()), body.Bytes()...), 0o644)
}

// resume returns the checkpoint's network, or an empty one if there is no checkpoint of this run.
func (t *trainer) resume() network {
	data, err := textfile.ReadLimited(t.Checkpoint, largestCheckpoint)
	if err != nil || len(data) < sha256.Size {
		return network{}
	}
	var net network
	seal, body := data[:sha256.Size], data[sha256.Size:]
	if !bytes.Equal(seal, t.seal(body)) || gob.NewDecoder(bytes.NewReader(body)).Decode(&net) != nil {
		return network{}
	}
	return net
}
