package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
	"gocv.io/x/gocv"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/keypoints"
)

func init() { commands = append(commands, versionCommand) }

// version is set by the linker in a package's build. Otherwise the module's version stands.
var version string

type versionResult struct {
	Version      string `json:"version"`
	Go           string `json:"go"`
	Platform     string `json:"platform"`
	OpenCV       string `json:"opencv"`
	Kernels      string `json:"kernels"`
	BundleFormat int    `json:"bundle_format"`
}

func (r versionResult) String() string {
	return fmt.Sprintf("basin %s\n%s, %s, OpenCV %s, %s kernels, bundle format %d", r.Version, r.Go, r.Platform, r.OpenCV, r.Kernels, r.BundleFormat)
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version, and what this build runs on",
		Example: "  basin version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var module string
			if build, ok := debug.ReadBuildInfo(); ok {
				module = build.Main.Version
			}
			return emit(cmd, versionResult{
				Version: cmp.Or(version, module, "(devel)"), Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
				OpenCV: gocv.OpenCVVersion(), Kernels: keypoints.Kernels(), BundleFormat: bundlefile.Format,
			})
		},
	}
}
