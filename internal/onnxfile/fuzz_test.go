package onnxfile

import (
	"os"
	"path/filepath"
	"testing"
)

func FuzzRead(f *testing.F) {
	const dataLocation, externalData, external = 14, 13, 1
	entry := func(key, value string) Message { return Message{}.Text(1, key).Text(2, value) }
	f.Add(modelWith(Message{}.Int(dataLocation, external).Bytes(externalData, entry("location", "weights"), entry("offset", "2"), entry("length", "4"))))
	folder := f.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "weights"), []byte("0123456789"), 0o600); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		path := filepath.Join(folder, "net.onnx")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		_, _ = Parse(data)
		if whole, err := Read(path); err == nil && len(whole) > 4*len(data) {
			t.Fatalf("%d bytes became %d", len(data), len(whole))
		}
	})
}
