package main

import (
	"cmp"
	"crypto/ed25519"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/atomicfile"
)

func init() { commands = append(commands, signCommand) }

type signResult struct {
	Bundle string `json:"bundle"`
	Digest string `json:"sha256"`
	Key    string `json:"key"`
}

func (r signResult) String() string {
	return fmt.Sprintf("signed %s with key %s; its SHA-256 is now %s", r.Bundle, r.Key, r.Digest)
}

func signCommand() *cobra.Command {
	var keyPath, output string
	cmd := &cobra.Command{
		Use:     "sign BUNDLE --key KEY",
		Short:   "Sign a bundle in place",
		Example: "  basin sign my.basin --key lab.key\n  basin sign pendulum --key lab.key -o pendulum.basin",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := store.ReadPrivateKey(keyPath)
			if err != nil {
				return err
			}
			data, name, err := examples.Bundle(args[0])
			if err != nil {
				return err
			}
			if output == "" && name != args[0] {
				return fmt.Errorf("%s is built into basin and cannot be signed in place; add -o %[1]s.basin", args[0])
			}
			if data, err = store.Sign(data, key); err != nil {
				return storeError(fmt.Errorf("%s: %w", name, err))
			}
			output = cmp.Or(output, name)
			if err := atomicfile.Write(output, data, 0o644); err != nil {
				return err
			}
			return emit(cmd, signResult{output, store.Digest(data), store.Fingerprint(key.Public().(ed25519.PublicKey))})
		},
	}
	cmd.Flags().StringVar(&keyPath, "key", "", "the private key, from basin keygen")
	cmd.Flags().StringVarP(&output, "output", "o", "", "write the signed bundle here instead")
	_ = cmd.MarkFlagRequired("key")
	return cmd
}
