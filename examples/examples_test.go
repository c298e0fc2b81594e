package examples_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/basin-control/basin/examples"
)

func ExamplePlant() {
	_, name, err := examples.Plant("cartpole")
	fmt.Println(name, err)
	// Output: examples/cartpole/plant.toml <nil>
}

func TestAFileComesBeforeAnExampleOfItsName(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("pendulum", []byte("mine"), 0o644); err != nil {
		t.Fatal(err)
	}
	if data, _, err := examples.Plant("pendulum"); string(data) != "mine" {
		t.Errorf("%.20q, %v", data, err)
	}
	if _, _, err := examples.Rig("pendlum"); err == nil || !strings.Contains(err.Error(), "cartpole, desk") {
		t.Errorf("a misspelt name does not list the examples: %v", err)
	}
}
