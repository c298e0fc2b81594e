package keypoints

import (
	"errors"
	"fmt"
	"math"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// judge applies a model card's measure of trust.
type judge struct {
	limits, doubts []float64
	value          []float32        // the network's own doubts, or else
	comparer       *raster.Comparer // the picture that its keypoints imply, or else
	witness        *Extractor       // another network, which finds them too
	witnessed      []float64
}

// readTrust returns the model's measure of trust, if it has one. If that reads a value of the graph, it makes the value
// the graph's last output.
func readTrust(model []byte, g *graph.Graph) (*modelcard.Trust, error) {
	card, err := modelcard.Read(model)
	if errors.Is(err, modelcard.ErrNoCard) {
		return nil, nil
	}
	if card.Trust != nil && card.Trust.Value != "" {
		g.Outputs = append(g.Outputs, card.Trust.Value)
	}
	return card.Trust, err
}

// addJudge completes a network whose graph has been through readTrust.
func (n *Network) addJudge(trust *modelcard.Trust) (err error) {
	if trust == nil {
		return nil
	}
	j, doubts := &judge{limits: trust.Limits, doubts: make([]float64, len(trust.Limits))}, 2
	switch s, last := trust.Sketch, len(n.program.Outputs)-1; {
	case trust.Witness != nil && s == nil && trust.Value == "":
		j.witnessed = make([]float64, n.outputSize)
		j.witness, err = n.loadWitness(trust.Witness)
	case (s == nil) == (trust.Value == "") || trust.Witness != nil:
		err = errors.New("its measure of trust needs one of a value, a sketch and a witness")
	case s == nil:
		j.value, n.program.Outputs = n.program.Outputs[last].Data, n.program.Outputs[:last]
		doubts, n.outputSize = len(j.value), n.outputSize-len(j.value)
	case s.Width*s.Height*s.Planes != len(n.input.Data):
		err = errors.New("its sketch has another size than the model's input")
	default:
		if err = s.Check(n.outputSize); err == nil {
			j.comparer = raster.NewComparer(s)
		}
	}
	if err == nil && doubts != len(j.limits) {
		err = fmt.Errorf("it has %d limits for %d doubts", len(j.limits), doubts)
	}
	if err != nil {
		return fmt.Errorf("the model's card is damaged: %w", err)
	}
	n.judge = j
	return nil
}

// loadWitness compiles a model that takes and gives what n does, and has doubts of its own.
func (n *Network) loadWitness(model []byte) (*Extractor, error) {
	if card, err := modelcard.Read(model); err != nil || card.Trust == nil || card.Trust.Value == "" || card.Trust.Witness != nil {
		return nil, errors.New("its witness has no doubts of its own")
	}
	witness, err := NewExtractor(model)
	if err == nil && (len(witness.network.input.Data) != len(n.input.Data) || witness.OutputSize() != n.outputSize) {
		err = errors.New("its witness has another input or output than the model")
	}
	return witness, err
}

// trusts judges the frame on which the network has just run. With no judge, every frame is trusted.
func (j *judge) trusts(pixels []byte, outputs []float64) bool {
	if j == nil {
		return true
	}
	if j.comparer != nil {
		largest, total := j.comparer.Compare(pixels, outputs)
		j.doubts[0], j.doubts[1] = float64(largest), float64(total)
	}
	if j.witness != nil {
		j.witness.Extract(j.witnessed, pixels)
		clear(j.doubts)
		for _, doubt := range j.witness.Doubts() {
			j.doubts[0] = max(j.doubts[0], doubt)
		}
		for i, y := range outputs {
			j.doubts[1] = math.Hypot(j.doubts[1], y-j.witnessed[i])
		}
	}
	for i, doubt := range j.value {
		j.doubts[i] = float64(doubt)
	}
	for i, doubt := range j.doubts {
		if !(doubt <= j.limits[i]) {
			return false
		}
	}
	return true
}

// trustsLastRun judges the input of the last run, as the nearest frame of 8 bits.
func (n *Network) trustsLastRun() bool {
	pixels, outputs := make([]byte, len(n.input.Data)), make([]float64, n.outputSize)
	for i, level := range n.input.Data {
		pixels[i] = byte(math.Round(255 * float64(min(max(level, 0), 1))))
	}
	n.widenOutputs(outputs)
	return n.judge.trusts(pixels, outputs)
}
