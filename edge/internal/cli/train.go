package cli

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// maxTrainingFiles bounds the memory that training takes, at about 30 MB a file.
const maxTrainingFiles = 200

func trainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "train MODEL",
		Example: "  panotile train dqn requests.csv.gz --out mine.ptnn",
		Short:   "Train one of Panotile's models",
		// Without these two, a mistyped model would print the help and succeed.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(trainGuidedCommand(), trainMaskedCommand(), trainPredictorCommand())
	cmd.AddCommand(trainPolicyCommands()...)
	return cmd
}

// training holds the flags that every model takes.
type training struct {
	out, credit string
	seed        uint64
}

func (t *training) flags(cmd *cobra.Command, out string) {
	cmd.Flags().StringVar(&t.out, "out", out, "the `FILE` to write")
	cmd.Flags().StringVar(&t.credit, "credit", "", "whose the data is, as `TEXT` to keep in the file")
	cmd.Flags().Uint64Var(&t.seed, "seed", 1, "the same seed and data give the same model")
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("give the files or folders to learn from; see %s --help", cmd.CommandPath())
		}
		return nil
	}
}

func (t *training) random() *rand.Rand { return rand.New(rand.NewPCG(t.seed, 0)) }

// command returns a command line that trains the same model, given the files in one folder.
func (t *training) command(cmd *cobra.Command, flags string, files []string) string {
	words := []string{cmd.CommandPath(), fmt.Sprint("--seed ", t.seed), flags}
	for _, f := range files {
		words = append(words, filepath.Base(f))
	}
	return strings.Join(words, " ")
}

// writeAfter does some long work and stores what it returns. It finds out first
// whether it can, and leaves an older file as it is unless all goes well.
func writeAfter(path, flag string, work func() ([]byte, error)) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%q is not a plain file; give another with %s", path, flag)
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".panotile-draft-*")
	if err != nil {
		return fmt.Errorf("%q cannot be written (%w); give another file with %s", path, errors.Unwrap(err), flag)
	}
	defer func() { _, _ = draft.Close(), os.Remove(draft.Name()) }() // both fail once it is in place
	data, err := work()
	if err != nil {
		return err
	}
	if _, err = draft.Write(data); err != nil {
		return err
	}
	if err := errors.Join(draft.Chmod(0o644), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}

// trainingFiles lists files, and those in folders by name. It passes over hidden ones and notes.
func trainingFiles(paths []string) (files []string, err error) {
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil {
			return nil, fmt.Errorf("%q cannot be read: %w", path, errors.Unwrap(err))
		} else if !info.IsDir() {
			files = append(files, path)
			continue
		}
		entries, err := os.ReadDir(path)
		if err != nil {
			return nil, err
		}
		before := len(files)
		for _, e := range entries {
			if kind := strings.ToLower(filepath.Ext(e.Name())); !e.IsDir() && e.Name()[0] != '.' && kind != ".md" && kind != ".txt" && kind != ".db" {
				files = append(files, filepath.Join(path, e.Name()))
			}
		}
		if len(files) == before {
			return nil, fmt.Errorf("the folder %q holds no photo or clip; folders within it are not searched", path)
		}
	}
	if len(files) > maxTrainingFiles {
		return nil, fmt.Errorf("%d files are over the limit of %d; give fewer", len(files), maxTrainingFiles)
	}
	return files, nil
}

// readEach reads files with a progress bar.
func readEach[T any](w io.Writer, files []string, read func(path string) (T, error)) ([]T, error) {
	progress, all := newProgress(w, "reading"), make([]T, len(files))
	progress.things = "files"
	defer progress.clear()
	for i, path := range files {
		var err error
		progress.update(i, len(files))
		if all[i], err = read(path); err != nil {
			return nil, err
		}
	}
	return all, nil
}
