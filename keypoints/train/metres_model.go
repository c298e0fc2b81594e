package train

// MetresModel returns data.ToMetres alone as an ONNX model, to be put after a network that finds the spots. Its input
// is one row of spots, in pixels from the image's centre.
func MetresModel(data Data) ([]byte, error) {
	m, err := fitMetres(data)
	if err != nil {
		return nil, err
	}
	return m.model(data), nil
}

func (m metres) model(data Data) []byte {
	g := newGraph(1, data.coordinates())
	return g.model(g.metres(data, inputName, m), data.Outputs)
}

// metres adds the last step, from a row of spots.
func (g *graph) metres(data Data, spots string, m metres) string {
	switch {
	case m.solver != nil:
		return g.solve(data, spots, m.solver)
	case m.factors == nil:
		return g.layer(spots, m.weights)
	}
	inputs := m.factors[0].Rows - 1
	return g.polynomial(g.reshape(spots, data.coordinates()/inputs, inputs), m.polynomial)
}

// polynomial adds one with factors, of each row of x.
func (g *graph) polynomial(x string, p polynomial) string {
	product := g.layer(x, p.factors[0])
	for _, factor := range p.factors[1:] {
		product = g.op("Mul", product, g.layer(x, factor))
	}
	return g.layer(product, p.weights)
}
