package report

import (
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

// Bundle is the subject of a report.
type Bundle struct {
	// Rollouts are simulated flights from the strongest claim's certified set. The caller may add them.
	Rollouts []Rollout

	name, digest string
	bundle       *certs.Bundle
	checked      certs.Report
}

// OpenBundle reads a bundle file and checks its proofs. The name is what reports call it.
func OpenBundle(name string, file []byte) (*Bundle, error) {
	b, err := certs.Open(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &Bundle{name: name, digest: fmt.Sprintf("%x", sha256.Sum256(file)), bundle: b, checked: b.Verify()}, nil
}

// Proved returns the opened bundle, or else why its proofs do not hold. Such a bundle has a report too, which says so.
func (b *Bundle) Proved() (*certs.Bundle, error) {
	if err := b.checked.Err(); err != nil {
		return nil, fmt.Errorf("%s: %w", b.name, err)
	}
	return b.bundle, nil
}

// WriteHTML writes the bundle's report.
func (b *Bundle) WriteHTML(w io.Writer) error {
	p := page{Title: b.bundle.Plant.Name, Subtitle: b.name + " · SHA-256 " + b.digest, Verdict: b.verdict(), Good: b.checked.Valid, Headline: b.checked.Headline()}
	for _, claim := range slices.Backward(b.checked.Claims) {
		p.add(b.claimSection(claim))
	}
	if shared := b.sharedSection(); shared.List != nil {
		p.add(shared)
	}
	if b.checked.Valid {
		p.add(b.setsSection(), b.rolloutSection())
	}
	p.add(b.errorSection())
	if len(b.bundle.Frames) > 0 {
		p.add(b.framesSection())
	}
	about := &table{}
	for _, f := range b.facts() {
		about.add(f.name, f.value)
	}
	p.add(section{Title: "Plant and policy", Table: about, Files: []listing{{"plant.toml", string(b.bundle.Plant.Source)}}})
	return p.write(w)
}

func (b *Bundle) verdict() string {
	if err := b.checked.Err(); err != nil {
		return "NOT VALID: " + err.Error() + ". Do not fly it."
	}
	verdict := "Valid: every proof was checked in exact arithmetic. The proofs hold under the assumptions below."
	if b.bundle.Strongest().Kind != certs.Sampled {
		verdict += " None of them covers the timing of a real loop."
	}
	return verdict
}

// assumers returns the kinds of the proved claims that make an assumption, the strongest first.
func (b *Bundle) assumers(assumption string) (kinds []string) {
	for _, claim := range slices.Backward(b.checked.Claims) {
		if claim.Valid && slices.Contains(claim.Assumptions, assumption) {
			kinds = append(kinds, string(claim.Kind))
		}
	}
	return kinds
}

// sharedSection states once each assumption that several claims make.
func (b *Bundle) sharedSection() section {
	s := section{Title: "Shared assumptions"}
	for _, claim := range slices.Backward(b.checked.Claims) {
		for _, assumption := range claim.Assumptions {
			if kinds := b.assumers(assumption); len(kinds) > 1 && kinds[0] == string(claim.Kind) {
				s.List = append(s.List, "Assumed by "+strings.Join(kinds, ", ")+": "+assumption)
			}
		}
	}
	return s
}

var claimTitles = map[certs.Kind]string{
	certs.Ideal:      "With perfect keypoints (ideal)",
	certs.Perception: "With keypoint error (perception)",
	certs.Sampled:    "The loop as it runs (sampled)",
}

func (b *Bundle) claimSection(claim certs.ClaimReport) section {
	s := section{Title: claimTitles[claim.Kind]}
	if !claim.Valid {
		s.Text = []string{"NOT PROVED: " + claim.Reason}
		return s
	}
	s.Text = []string{claim.Statement}
	s.Table = &table{Head: []string{"Distance from the goal", "Certified from rest", "Some start reaches", "No flight passes", "All end within"}}
	for _, d := range b.bundle.Plant.Deviations {
		s.Table.add(withUnit(d.Name, d.Kind), atMost(claim.FromRest[d.Name]), atMost(claim.Reach[d.Name]), atLeast(claim.Extent[d.Name]), atLeast(claim.Residual[d.Name]))
	}
	for _, assumption := range claim.Assumptions {
		if len(b.assumers(assumption)) == 1 {
			s.List = append(s.List, "Assumes: "+assumption)
		}
	}
	if len(s.List) < len(claim.Assumptions) {
		s.List = append(s.List, "It also makes shared assumptions, which follow the claims.")
	}
	return s
}

// withUnit adds the one unit that a plant file implies.
func withUnit(name string, kind plant.Kind) string {
	if kind == plant.Linear {
		return name
	}
	return name + " (rad)"
}

func (b *Bundle) framesSection() section {
	s := section{Title: "Sample frames", Text: []string{"The bundle's rendered reference frames, with a cross on each keypoint that its network finds."}}
	for i, frame := range b.bundle.Frames[:min(len(b.bundle.Frames), sampleFrames)] {
		s.Figures = append(s.Figures, frameFigures("Frame "+strconv.Itoa(i+1), b.bundle.Plant, frame.Pixels, frame.Keypoints)...)
	}
	return s
}

type fact struct{ name, value string }

// facts are what a rig must agree with, and what tells one bundle from another.
func (b *Bundle) facts() []fact {
	p, network := b.bundle.Plant, "none"
	if model := b.bundle.Model; len(model) > 0 {
		network = fmt.Sprintf("%d kB, SHA-256 %.6x…", len(model)/1000, sha256.Sum256(model))
	}
	facts := []fact{
		{"Plant", p.Name},
		{"Strongest claim", string(b.bundle.Strongest().Kind)},
		{"Policy", fmt.Sprintf("degree %d, latent order %d", b.bundle.Policy.Degree(), len(b.bundle.Policy.Latent))},
		{"Network", network},
		{"Image", fmt.Sprintf("%d × %d × %d, %s m wide", p.Scene.Width, p.Scene.Height, p.Scene.Channels, number(p.Scene.Span))},
	}
	for j, limit := range p.Limits {
		facts = append(facts, fact{"Input " + p.Inputs[j], fmt.Sprintf("%.4g to %.4g, trim %.4g", limit.Low, limit.High, p.Trim[j])})
	}
	return facts
}
