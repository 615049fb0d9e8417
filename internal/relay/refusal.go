package relay

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// A reply that refuses a token is short, so a longer one is not looked into.
const maxRefusalBytes = 4 << 10

func (r *Relay) readRefusal(response *http.Response) token.Refusal {
	refusal := token.NotRefused
	if reader, ok := r.config.Adapter.(token.RefusalReader); ok {
		refusal = reader.ReadRefusal(response.StatusCode, peek(response))
	}
	if refusal == token.NotRefused && response.StatusCode == http.StatusUnauthorized {
		return token.TokenRefused
	}
	return refusal
}

// peek reads no more of the body than its first JSON value, and puts that back.
func peek(response *http.Response) []byte {
	if response.ContentLength > maxRefusalBytes || response.StatusCode == http.StatusSwitchingProtocols ||
		strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream") {
		return nil
	}
	var seen bytes.Buffer
	rest := response.Body
	first := firstJSONValue(io.TeeReader(io.LimitReader(rest, maxRefusalBytes), &seen))
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(&seen, rest), rest}
	return first
}

func firstJSONValue(body io.Reader) json.RawMessage {
	unpacked, err := transport.Unpack(body)
	if err != nil {
		return nil
	}
	var value json.RawMessage
	_ = json.NewDecoder(io.LimitReader(transport.WithoutBOM(unpacked), maxRefusalBytes)).Decode(&value) // Not JSON, not a refusal.
	return value
}
