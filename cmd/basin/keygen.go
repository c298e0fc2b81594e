package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs/store"
)

func init() { commands = append(commands, keygenCommand) }

type keygenResult struct {
	Private     string `json:"private"`
	Public      string `json:"public"`
	Fingerprint string `json:"fingerprint"`
}

func (r keygenResult) String() string {
	return fmt.Sprintf("made key %s\nkeep %s secret, for `basin sign`; copy %s to the rig, for `basin flash --trust`", r.Fingerprint, r.Private, r.Public)
}

func keygenCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:     "keygen -o KEY",
		Short:   "Make an Ed25519 key for signing bundles: KEY and KEY.pub",
		Example: "  basin keygen -o lab.key",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			public, err := store.GenerateKey(path)
			if err != nil {
				return err
			}
			return emit(cmd, keygenResult{path, path + ".pub", store.Fingerprint(public)})
		},
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "the private key's file, which must not exist yet")
	_ = cmd.MarkFlagRequired("output")
	return cmd
}
