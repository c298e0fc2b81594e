package train

// MetresModel returns data.ToMetres alone as an ONNX model, to be put after a network that finds the spots. Its input
// is one row of spots, in pixels from the image's centre.
func MetresModel(data Data) ([]byte, error) {
	m, err := fitMetres(data)
	if err != nil {
		return nil, err
	}
	g := &graph{large: map[string]string{}}
	return g.model([]int{1, data.coordinates()}, g.metres(data, inputName, m), data.Outputs), nil
}

// metres adds the last step, from a row of spots.
func (g *graph) metres(data Data, spots string, m metres) string {
	if m.factors != nil {
		inputs := m.factors[0].Rows - 1
		each := g.reshape(spots, data.coordinates()/inputs, inputs)
		spots = g.layer(each, m.factors[0])
		for _, factor := range m.factors[1:] {
			spots = g.op("Mul", spots, g.layer(each, factor))
		}
	}
	return g.layer(spots, m.weights)
}
