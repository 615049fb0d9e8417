package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"
)

// Algorithms are the JWT algorithms that sign with a private key.
var Algorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}

// SignJWT signs claims with key: PEM text, or the shared secret for an HS algorithm. An empty
// algorithm means the usual one for the key.
func SignJWT(algorithm, key string, header map[string]string, claims jwt.MapClaims) (string, error) {
	var signingKey any = []byte(key)
	if !strings.HasPrefix(algorithm, "HS") {
		private, err := ParsePrivate(key)
		if err != nil {
			return "", fmt.Errorf("the signing key is unusable: %w", err)
		}
		if signingKey = private; algorithm == "" {
			algorithm = usualAlgorithm(private)
		}
	}
	method, err := SigningMethod(algorithm)
	if err != nil {
		return "", err
	}
	unsigned := jwt.NewWithClaims(method, claims)
	for name, value := range header {
		if value != "" {
			unsigned.Header[name] = value
		}
	}
	signed, err := unsigned.SignedString(signingKey)
	if err != nil {
		return "", fmt.Errorf("the key cannot sign with %s: %w", algorithm, err)
	}
	return signed, nil
}

// SigningMethod looks up an algorithm that signs, which "none" does not.
func SigningMethod(algorithm string) (jwt.SigningMethod, error) {
	method := jwt.GetSigningMethod(algorithm)
	if method == nil || method == jwt.SigningMethodNone {
		return nil, fmt.Errorf("the JWT algorithm must be HS256, HS384, HS512, %s", strings.Join(Algorithms, ", "))
	}
	return method, nil
}

func usualAlgorithm(key crypto.Signer) string {
	switch key := key.(type) {
	case *rsa.PrivateKey:
		return "RS256"
	case *ecdsa.PrivateKey:
		return fmt.Sprintf("ES%d", min(key.Params().BitSize, 512)) // P-521 signs with ES512.
	default:
		return "EdDSA"
	}
}

// Claims reads the claims of a JWT without verifying it. Other text has none.
func Claims(text string) gjson.Result {
	parts := strings.Split(text, ".")
	if len(parts) != 3 {
		return gjson.Result{}
	}
	claims, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(parts[1], "="))
	if err != nil || !json.Valid(claims) {
		return gjson.Result{}
	}
	return gjson.ParseBytes(claims)
}
