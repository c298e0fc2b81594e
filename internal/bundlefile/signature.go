package bundlefile

import (
	"archive/zip"
	"bytes"
	"errors"
)

// Signed returns what a signature covers, and signature.json, which is nil if the bundle has none.
// The first is the manifest, checked here to fix every other entry.
func Signed(data []byte) (manifest, signature []byte, err error) {
	entries, err := unzip(data)
	if err != nil {
		return nil, nil, err
	}
	return entries[manifestName], entries[signatureName], checkManifest(entries)
}

// WithSignature returns the bundle with signature as its signature.json.
func WithSignature(data, signature []byte) ([]byte, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	if len(archive.File) == 0 {
		return nil, errors.New("not a bundle: the zip is empty")
	}
	var buffer bytes.Buffer
	signed := zip.NewWriter(&buffer)
	for _, file := range archive.File {
		if file.Name == signatureName {
			continue
		}
		if err := signed.Copy(file); err != nil {
			return nil, err
		}
	}
	w, err := signed.CreateHeader(&zip.FileHeader{Name: signatureName, Modified: archive.File[0].Modified})
	if err != nil {
		return nil, err
	}
	if _, err := w.Write(signature); err != nil {
		return nil, err
	}
	err = signed.Close()
	return buffer.Bytes(), err
}
