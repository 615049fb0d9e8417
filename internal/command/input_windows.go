package command

import (
	"io"
	"os"

	"golang.org/x/sys/windows"
)

// interruptibleRead returns a reader that serves one read of a console. interrupt is nil if that cannot be ended.
// cancelreader is of no use here: it puts the console in raw mode, in which Enter ends no line and Ctrl-C is a character.
func interruptibleRead(console io.Reader) (_ io.Reader, interrupt func()) {
	file, isFile := console.(*os.File)
	if !isFile {
		return console, nil
	}
	handle := windows.Handle(file.Fd())
	return console, func() { _ = windows.CancelIoEx(handle, nil) }
}
