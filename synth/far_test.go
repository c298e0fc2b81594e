package synth

import (
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

func TestTheSwingUpsSetsHoldTheHangingStateButNotAFastSpin(t *testing.T) {
	data, _, err := examples.Bundle("swingup")
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		t.Fatal(err)
	}
	p := plant.Plant{States: bundle.Plant.States}
	p.Design.Starts.Contain = [][]float64{bundle.Plant.Design.Starts.Contain[0], {3, 9}}
	missed, err := notContained(&p, Result{Report: bundle.Verify(), Bundle: data})
	if err != nil || len(bundle.Claims) != 2 || len(missed) != 1 || missed[0] != "phi=3,w=9" {
		t.Errorf("%d claims leave out %v: %v", len(bundle.Claims), missed, err)
	}
}
