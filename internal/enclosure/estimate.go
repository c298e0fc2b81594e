package enclosure

import (
	"slices"

	"github.com/basin-control/basin/controller"
	"gonum.org/v1/gonum/mat"
)

// Estimate is how synthesis asks for quick bounds, which prove nothing. Check never uses one.
type Estimate struct {
	// Strength scales what is not linear in the plant, so that a search can approach a loop that closes. Below a
	// tenth, it scales every other channel but the keypoint error too.
	Strength float64
	// Lags is the longest that a response may take to fade.
	Lags int
	// Unlimited takes the inputs to have no limits, which makes the bounds a smoother function of the policy.
	Unlimited bool
}

// estimateFadedShift ends a response at 2⁻⁹ of its peak.
const estimateFadedShift = 9

func (e *Estimate) weaken(bounds sizes) {
	for i, bound := range bounds {
		bounds[i] = times(bound, fixed(min(10*e.Strength, 1)*float64(one)))
	}
}

// weakened returns majorants whose terms from some degree on are scaled by the strength.
func (e *Estimate) weakened(degree int, majorants []majorant) (weak []majorant) {
	for _, m := range majorants {
		m = slices.Clone(m)
		for k, t := range m {
			if len(t.factors) >= degree {
				m[k].coefficient = times(t.coefficient, fixed(e.Strength*float64(one)))
			}
		}
		weak = append(weak, m)
	}
	return weak
}

// Estimated is nearly what Check would find in one cell.
type Estimated struct {
	Extent, Residual []float64
	// Effort is the largest share of its room that a command takes.
	Effort float64
	// Lags is the number of steps that the slowest response takes to fade.
	Lags int
}

// Estimate is for a policy with the setting's Mix and Straighten. It takes only the start set and the transient from the claim.
func (cell *Cell) Estimate(policy *controller.Policy, claim Claim, e Estimate) (Estimated, error) {
	room, setting, weak := cell.room, *cell.Setting, *cell
	if e.Unlimited {
		setting.room = slices.Repeat(sizes{limit - ulp}, len(room))
		setting.most = setting.room
	}
	setting.slopes = nil
	for _, slopes := range cell.slopes {
		setting.slopes = append(setting.slopes, e.weakened(1, slopes))
	}
	weak.Setting, weak.remainders, weak.crooked = &setting, e.weakened(2, cell.remainders), e.weakened(2, cell.crooked)
	b, err := weak.enclose(policy, claim, &e)
	result := Estimated{Lags: b.lags}
	for j, command := range b.commands {
		result.Effort = max(result.Effort, command.float()/room[j].float())
	}
	for i := range b.extent {
		result.Extent, result.Residual = append(result.Extent, b.extent[i].float()), append(result.Residual, b.residual[i].float())
	}
	return result, err
}

// Linear returns the cell's A, B and C.
func (cell *Cell) Linear() (a, b, c *mat.Dense) {
	dense := func(m matrix) *mat.Dense {
		d := mat.NewDense(m.rows, m.columns, nil)
		d.Apply(func(i, j int, _ float64) float64 { return m.row(i)[j].mid.float() }, d)
		return d
	}
	return dense(cell.a), dense(cell.b), dense(cell.c)
}
