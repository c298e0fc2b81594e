package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/runtime"
)

// Where the Debian package and its systemd unit keep things.
const (
	systemRig   = "/etc/basin/rig.toml"
	systemStore = "/var/lib/basin"
)

// storeFlags name a store, directly or through a rig file.
type storeFlags struct{ store, rig string }

func (f *storeFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.store, "store", "", "the store's directory (default: the rig's store, else "+systemStore+")")
	cmd.Flags().StringVar(&f.rig, "rig", "", "the rig file (default: "+systemRig+", if it exists and is this store's)")
	_ = cmd.MarkFlagDirname("store")
}

// open returns the store, and the rig that runs from it, or nil if none is known.
func (f *storeFlags) open() (*store.Store, *runtime.Rig, error) {
	if _, err := os.Stat(systemRig); f.rig == "" && errors.Is(err, os.ErrNotExist) {
		return store.At(cmp.Or(f.store, systemStore)), nil, nil
	}
	rig, err := readRig(cmp.Or(f.rig, systemRig))
	if err != nil {
		return nil, nil, err
	}
	if f.store == "" && rig.Store == "" {
		return nil, nil, fmt.Errorf("%s does not run from a store; set store = %q in it, or pass --store", cmp.Or(f.rig, systemRig), systemStore)
	}
	dir := cmp.Or(f.store, rig.Store)
	if absolute, _ := filepath.Abs(dir); f.rig == "" && absolute != filepath.Clean(rig.Store) {
		rig = nil
	}
	return store.At(dir), rig, nil
}

// locate returns the store alone. Given --store it reads no rig file, so a broken one cannot block a rollback.
func (f *storeFlags) locate() (*store.Store, error) {
	if f.store != "" {
		return store.At(f.store), nil
	}
	policies, _, err := f.open()
	return policies, err
}

// storeError gives the store's refusals their exit status.
func storeError(err error) error {
	if errors.Is(err, store.ErrRefused) {
		return refusal{err}
	}
	return err
}
