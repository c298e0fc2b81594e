package linear

import "gonum.org/v1/gonum/mat"

// Observed returns the gains of a policy of the order Unseen: a regulator, fed with what the keypoints show and with a
// reduced observer's estimate of the rest. Its order must not be zero.
func (s *System) Observed() (*mat.Dense, error) {
	const haste = 1.7 // of the observer, next to the pace
	n, inputs := s.b.Dims()
	outputs, _ := s.c.Dims()
	hidden := kernel(s.c, 1e3)
	seen := kernel(hidden.T(), 1)
	latent, shown := s.Unseen(), Product(s.c, seen)
	read := Product(seen, Inverse(Product(shown.T(), shown)), shown.T()) // the state's visible part, from the outputs
	regulator, err := s.regulator()
	if err != nil {
		return nil, err
	}
	// The hidden part is observed through the rate of the visible one, so that it is z plus `lead` times that.
	own, through := Product(hidden.T(), s.a, hidden), Product(seen.T(), s.a, hidden)
	covariance, err := Riccati(Shift(own, haste*s.Pace/2).T(), through.T(), Shift(mat.NewDense(latent, latent, nil), 1e-3))
	if err != nil {
		return nil, err
	}
	lead := Product(covariance, through.T(), seen.T())
	estimate := mat.NewDense(n, latent+outputs, nil)
	place(estimate, 0, 0, hidden)
	place(estimate, 0, latent, Sum(read, 1, Product(hidden, lead, read)))
	gains := mat.NewDense(inputs+latent, latent+outputs, nil)
	place(gains, 0, 0, Product(regulator, estimate))
	place(gains, inputs, 0, Product(Sum(hidden.T(), -1, lead), Sum(s.a, 1, Product(s.b, regulator)), estimate))
	return s.unscale(gains), nil
}
