package library

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sync/errgroup"
)

// writeAndLeave begins a draft, checks that it keeps what is written to it, and closes or suspends it.
func writeAndLeave(ctx context.Context, library, resumeKey string, suspend bool) error {
	draft, err := Begin(ctx, library, "video", resumeKey)
	if err != nil {
		return err
	}
	const files = 8
	for i := range files {
		err = errors.Join(err, draft.WriteMedia(fmt.Sprint("tile/", i), []byte("media")))
	}
	for i := range files {
		_, readErr := draft.ReadMedia(fmt.Sprint("tile/", i))
		err = errors.Join(err, readErr)
	}
	if suspend {
		draft.Suspend()
		return err
	}
	return errors.Join(err, draft.Close())
}

func TestNoPackTouchesADraftThatAnotherIsDeleting(t *testing.T) {
	library := t.TempDir()
	var group errgroup.Group
	group.SetLimit(8)
	for i := range 150 {
		// A draft is deleted when it is closed, and when it is abandoned and a pack with another key begins.
		resumeKey := []string{"", "one", "another"}[i%3]
		group.Go(func() error { return writeAndLeave(t.Context(), library, resumeKey, i%5 == 0) })
	}
	must(t, group.Wait())
}

func TestTheNextPackDeletesWhatAKilledOneLeftInTheTrash(t *testing.T) {
	library := t.TempDir()
	must(t, os.MkdirAll(filepath.Join(library, trashPrefix+"left", mediaDir), 0o700))
	must(t, writeAndLeave(t.Context(), library, "", false))
	entries, err := os.ReadDir(library)
	must(t, err)
	if len(entries) != 1 || entries[0].Name() != lockName {
		t.Errorf("the library holds %v", entries)
	}
}
