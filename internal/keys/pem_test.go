package keys_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"strconv"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/youmark/pkcs8"
	"pgregory.net/rapid"

	"github.com/authtoken/terraform-provider-authtoken/internal/keys"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

func TestKeysAsPeopleHaveThem(t *testing.T) {
	rsaKey := testkit.Must(rsa.GenerateKey(rand.Reader, 2048))
	p256, p521 := testkit.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), testkit.Must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))
	edKey := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	parameters := testkit.PEM("EC PARAMETERS", []byte{6, 8, 42, 134, 72, 206, 61, 3, 1, 7})
	for _, c := range []struct {
		algorithm, text string
		key             crypto.Signer
	}{
		{"RS256", testkit.PEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey)), rsaKey},
		{"RS256", testkit.KeyPEM(rsaKey), rsaKey},
		{"ES256", parameters + testkit.PEM("EC PRIVATE KEY", testkit.Must(x509.MarshalECPrivateKey(p256))), p256},
		{"ES512", testkit.KeyPEM(p521), p521},
		{"EdDSA", testkit.KeyPEM(edKey), edKey},
	} {
		for _, text := range []string{
			c.text, "\ufeff" + strings.ReplaceAll(c.text, "\n", "\r\n"), strings.ReplaceAll(c.text, "\n", `\n`),
			strings.ReplaceAll(c.text, "\n", `\r\n`), strings.ReplaceAll(c.text, "\n", " "), strconv.Quote(c.text),
		} {
			signed, err := keys.JWT{Header: map[string]string{"kid": "k1"}, Claims: map[string]any{"iss": "me"}}.Sign("", testkit.Must(keys.ParsePrivate(text, "")))
			testkit.OK(t, err)
			parsed, err := jwt.Parse(signed, func(*jwt.Token) (any, error) { return c.key.Public(), nil }, jwt.WithValidMethods([]string{c.algorithm}), jwt.WithIssuer("me"))
			testkit.OK(t, err)
			testkit.Equal(t, "kid", parsed.Header["kid"], "k1")
		}
	}
}

func TestAnyLineEndsAndIndentationRead(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	testkit.Check(t, func(t *rapid.T) {
		var text string
		for line := range strings.Lines(testkit.KeyPEM(key)) {
			text += strings.TrimSpace(line) + rapid.StringMatching(`(\r|\n|\\n|\\\\n|\\r| |\t){0,4}`).Draw(t, "line end")
		}
		if got, err := keys.ParsePrivate(text, ""); err != nil || !key.Equal(got.Signer) {
			t.Fatalf("%q: %v", text, err)
		}
	})
}

func TestUnusableKeysAreExplained(t *testing.T) {
	certificate, key := testkit.SelfSigned("a")
	parsed := testkit.Must(keys.ParsePrivate(key, ""))
	_, otherKey := testkit.SelfSigned("b")
	for text, want := range map[string]string{
		"/home/me/key.pem":                "not a path",
		certificate:                       "holds a CERTIFICATE, not a private key",
		key[:len(key)/2]:                  "cut off",
		strings.Replace(key, "M", "!", 1): "not valid base64",
		testkit.PEM("ENCRYPTED PRIVATE KEY", testkit.Must(pkcs8.MarshalPrivateKey(parsed.Signer, []byte("x"), nil))): "is encrypted",
		testkit.PEM("OPENSSH PRIVATE KEY", []byte("secret")):                                                         "OpenSSH key is cut off",
	} {
		_, err := keys.ParsePrivate(text, "")
		testkit.Fails(t, err, want)
	}
	_, err := keys.ParsePair(certificate, otherKey, "")
	testkit.Fails(t, err, "does not belong")
	_, err = keys.JWT{}.Sign("RS256", parsed)
	testkit.Fails(t, err, "cannot sign with RS256")
	_, err = keys.JWT{}.Sign("none", parsed)
	testkit.Fails(t, err, "must be HS256")
}
