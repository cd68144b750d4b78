package limits

import (
	"embed"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

//go:embed starter
var starters embed.FS

// The starter files' names.
const (
	PlansName  = "plans.yaml"
	LimitsName = "limits.yaml"
)

// WriteStarter writes one of the starter files into a folder, and reports false if something of that name is there already.
func WriteStarter(dir, name string) (written bool, _ error) {
	text, err := starters.ReadFile("starter/" + name)
	if err != nil {
		return false, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return false, err
	}
	path := filepath.Join(dir, name)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	_, err = file.Write(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return false, errors.Join(err, os.Remove(path)) // or the next run would keep half a file
	}
	return true, nil
}
