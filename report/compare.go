package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/report/internal/chart"
)

// Compare writes a report that sets two bundles side by side, as A and B.
func Compare(w io.Writer, a, b *Bundle) error {
	p := page{
		Title: "Two bundles compared", Subtitle: "A is " + a.name + " · B is " + b.name,
		Good: a.checked.Valid && b.checked.Valid,
	}
	var findings []string
	for i, one := range []*Bundle{a, b} {
		if !one.checked.Valid {
			findings = append(findings, fmt.Sprintf("%c is %s", 'A'+i, one.verdict()))
		} else if one.bundle.Strongest().Kind != certs.Sampled {
			findings = append(findings, fmt.Sprintf("No claim of %c covers the timing of a real loop.", 'A'+i))
		}
	}
	if p.Good {
		findings = slices.Insert(findings, 0, "Both are valid: every proof was checked in exact arithmetic.")
	}
	p.Verdict = strings.Join(findings, " ")
	p.add(section{Title: "Bundles", Text: []string{"Rows that differ are shaded."}, Table: sideBySide(a.summary(), b.summary())})
	for _, kind := range []certs.Kind{certs.Sampled, certs.Perception, certs.Ideal} {
		if a.bundle.Claim(kind) != nil || b.bundle.Claim(kind) != nil {
			p.add(section{Title: claimTitles[kind], Table: sideBySide(a.claimFacts(kind), b.claimFacts(kind)), List: assumptions(kind, a, b)})
		}
	}
	if p.Good {
		p.add(compareSets(a, b), section{Title: "Rollouts", Figures: slices.Concat(a.decayFigures("A: "), b.decayFigures("B: ")),
			Text: []string{"Each bundle flies from its own certified set, and has its own V."}})
	}
	p.add(section{Title: "Keypoint error", Figures: slices.Concat(a.tailFigures("A: "), b.tailFigures("B: "))}, comparePlants(a, b))
	p.Sections = slices.DeleteFunc(p.Sections, func(s section) bool { return s.Table == nil && s.Figures == nil && s.Files == nil })
	return p.write(w)
}

func (b *Bundle) summary() []fact {
	return slices.Concat([]fact{{"SHA-256", b.digest[:16] + "…"}}, b.facts(), b.rolloutFacts())
}

func (b *Bundle) claimReport(kind certs.Kind) (certs.ClaimReport, bool) {
	i := slices.IndexFunc(b.checked.Claims, func(c certs.ClaimReport) bool { return c.Kind == kind })
	if i < 0 {
		return certs.ClaimReport{}, false
	}
	return b.checked.Claims[i], true
}

func (b *Bundle) claimFacts(kind certs.Kind) []fact {
	claim, made := b.claimReport(kind)
	switch {
	case !made:
		return []fact{{"Proved", "not claimed"}}
	case !claim.Valid:
		return []fact{{"Proved", "NO: " + claim.Reason}}
	}
	facts := []fact{{"Proved", "yes"}}
	if kind != certs.Ideal {
		facts = append(facts, fact{"Keypoint error allowed", atMost(claim.KeypointError) + " m"})
	}
	if t := b.bundle.Claim(kind).Timing; kind == certs.Sampled {
		latency := t.Latency.String()
		if t.Jitter > 0 {
			latency = (t.Latency - t.Jitter).String() + " to " + latency
		}
		facts = append(facts, fact{"Timing allowed", fmt.Sprintf("period %v, latency %s, %d missed in a row", t.Period, latency, t.Missed)})
	}
	if claim.KeypointOffset > 0 {
		facts = append(facts, fact{"Keypoint offset allowed", atMost(claim.KeypointOffset) + " m"})
	}
	for _, d := range b.bundle.Plant.Deviations {
		facts = append(facts, fact{"Certified from rest: " + withUnit(d.Name, d.Kind), atMost(claim.FromRest[d.Name])})
	}
	for _, d := range b.bundle.Plant.Deviations {
		facts = append(facts, fact{"Some start reaches: " + withUnit(d.Name, d.Kind), atMost(claim.Reach[d.Name])})
	}
	for _, d := range b.bundle.Plant.Deviations {
		if kind != certs.Ideal {
			facts = append(facts, fact{"All end within: " + withUnit(d.Name, d.Kind), atLeast(claim.Residual[d.Name])})
		}
	}
	return facts
}

func assumptions(kind certs.Kind, a, b *Bundle) (list []string) {
	first, _ := a.claimReport(kind)
	second, _ := b.claimReport(kind)
	for _, text := range first.Assumptions {
		if slices.Contains(second.Assumptions, text) {
			list = append(list, "Both assume: "+text)
		} else {
			list = append(list, "A assumes: "+text)
		}
	}
	for _, text := range without(second.Assumptions, first.Assumptions) {
		list = append(list, "B assumes: "+text)
	}
	return list
}

func without(all, others []string) []string {
	drop := map[string]bool{}
	for _, s := range others {
		drop[s] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return drop[s] })
}

func sideBySide(a, b []fact) *table {
	t := &table{Head: []string{"", "A", "B"}}
	for column, facts := range [][]fact{a, b} {
		for _, f := range facts {
			i := slices.IndexFunc(t.Rows, func(r row) bool { return r.Cells[0] == f.name })
			if i < 0 {
				i = len(t.Rows)
				t.add(f.name, "–", "–")
			}
			r := &t.Rows[i]
			r.Cells[1+column] = f.value
			r.Marked = r.Cells[1] != r.Cells[2]
		}
	}
	return t
}

func compareSets(a, b *Bundle) section {
	s := section{Title: "Certified and residual sets"}
	first, second := newSpace(a.bundle), newSpace(b.bundle)
	if !slices.Equal(first.axes[:first.states], second.axes[:second.states]) {
		s.Table = &table{}
		s.Table.add("The two plants have different states, so their sets cannot be drawn together.")
		return s
	}
	s.Text = []string{"Each bundle's strongest claim. " + slicesExplained}
	for _, pair := range first.pairs() {
		if pair[1] >= first.states {
			continue // two policies' latent states have nothing in common
		}
		certified, residual := first.chart(pair), first.chart(pair)
		for i, sp := range []*space{first, second} {
			name, tint := fmt.Sprintf("%c, %s", 'A'+i, sp.claim.Kind), series[i]
			if sets := sp.claim.Sets; sets != nil {
				certified.Add(name, chart.Area, faint(tint), sp.startSet(pair))
				residual.Add(name, chart.Area, faint(tint), sp.box(pair, sets.Residual))
				continue
			}
			draw := func(c *chart.Chart, level float64) {
				c.Add(name, chart.Area, faint(tint), sp.slice(pair, level)...)
				c.Add(name[:1]+", widest section", chart.Dashed, tint, sp.widest(pair, level)...)
			}
			if draw(certified, sp.claim.Level); sp.claim.Inner > 0 {
				draw(residual, sp.claim.Inner)
			}
		}
		s.Figures = append(s.Figures, halfFigure("Certified sets: larger is better", certified))
		if residual.Layers != nil {
			s.Figures = append(s.Figures, halfFigure("Residual sets: smaller is better", residual))
		}
	}
	return s
}

func comparePlants(a, b *Bundle) section {
	s := section{Title: "Plant files", Table: &table{}}
	texts := [2]string{string(a.bundle.Plant.Source), string(b.bundle.Plant.Source)}
	for i, name := range []string{"A", "B"} {
		for _, line := range without(strings.Split(texts[i], "\n"), strings.Split(texts[1-i], "\n")) {
			s.Table.add("Only in "+name, line)
		}
		s.Files = append(s.Files, listing{name + ": plant.toml", texts[i]})
	}
	if texts[0] == texts[1] {
		s.Text = []string{"They are the same."}
	} else {
		s.Text = []string{"They differ. A proof holds only for the plant that its own file describes."}
	}
	return s
}
