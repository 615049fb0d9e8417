//go:build unix

package command

import (
	"errors"
	"io"
	"sync"

	"github.com/muesli/cancelreader"
)

// interruptibleRead returns a reader that serves one read of a terminal. interrupt is nil if that cannot be ended.
func interruptibleRead(terminal io.Reader) (_ io.Reader, interrupt func()) {
	if _, isFile := terminal.(cancelreader.File); !isFile {
		return terminal, nil
	}
	reader, err := cancelreader.NewReader(terminal)
	if err != nil {
		return terminal, nil
	}
	// The lock keeps interrupt from using what the read has closed.
	var mu sync.Mutex
	isClosed := false
	read := func(chunk []byte) (int, error) {
		n, err := reader.Read(chunk)
		mu.Lock()
		defer mu.Unlock()
		isClosed = true
		return n, errors.Join(err, reader.Close())
	}
	return readerFunc(read), func() {
		mu.Lock()
		defer mu.Unlock()
		if !isClosed {
			reader.Cancel()
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(chunk []byte) (int, error) { return f(chunk) }
