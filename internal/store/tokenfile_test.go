package store

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

func TestTokenFiles(t *testing.T) {
	directory := t.TempDir()
	files := testkit.Must(OpenTokenFiles(t.Context(), directory))
	live := testkit.Must(files.Write(t.Context(), strings.Repeat("a", nameLength), token.Token{Access: "live", Lifetime: time.Hour, ExpiresAt: time.Now().Add(time.Hour)}))
	undated := testkit.Must(files.Write(t.Context(), strings.Repeat("b", nameLength), token.Token{Access: "undated"}))
	eternal := testkit.Must(files.Write(t.Context(), strings.Repeat("d", nameLength), token.Token{Access: "eternal", Lifetime: 1, ExpiresAt: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}))
	expired := testkit.Must(files.Write(t.Context(), strings.Repeat("c", nameLength), sample))
	headers := testkit.Must(files.WriteHeaders(t.Context(), strings.Repeat("a", nameLength), token.Token{}, map[string]string{"A": "b"}))
	expiredHeaders := testkit.Must(files.WriteHeaders(t.Context(), strings.Repeat("c", nameLength), sample, nil))
	foreign := testkit.WriteFile(t, filepath.Join(directory, "mine.token"), "foreign")

	testkit.Must(OpenTokenFiles(t.Context(), directory))
	for path, want := range map[string]string{live: "live", undated: "undated", eternal: "eternal", foreign: "foreign", expired: "", headers: `{"A":"b"}`, expiredHeaders: ""} {
		content, _ := os.ReadFile(path)
		testkit.Equal(t, path, string(content), want)
	}
	if runtime.GOOS != "windows" {
		testkit.Equal(t, "mode", testkit.Must(os.Stat(live)).Mode(), 0o600)
		testkit.Equal(t, "mode", testkit.Must(os.Stat(headers)).Mode(), 0o600)
	}
}

// Only Windows refuses to rename over a file that is open.
func TestATokenFileIsRenewedWhileItIsBeingRead(t *testing.T) {
	files, name := testkit.Must(OpenTokenFiles(t.Context(), t.TempDir())), strings.Repeat("a", nameLength)
	path := testkit.Must(files.Write(t.Context(), name, token.Token{Access: "first"}))
	reader := testkit.Must(os.Open(path))
	testkit.Must(files.Write(t.Context(), name, token.Token{Access: "first"}))
	testkit.Equal(t, "an unchanged token keeps its file", os.SameFile(testkit.Must(reader.Stat()), testkit.Must(os.Stat(path))), true)

	time.AfterFunc(200*time.Millisecond, func() { _ = reader.Close() })
	testkit.Must(files.Write(t.Context(), name, token.Token{Access: "second"}))
	testkit.Equal(t, "the token", string(testkit.Must(os.ReadFile(path))), "second")
}
