// Package keys reads keys and certificates as people have them, and signs JWTs.
package keys

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	armour = regexp.MustCompile(`(?s)-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END [A-Z0-9 ]+-----`)
	// Environment variables and JSON files turn line ends into escapes; base64 has no backslash.
	escapedLineEnd = regexp.MustCompile(`\\+[nr]`)

	errEncrypted = errors.New("the key is encrypted; decrypt it with `openssl pkey -in key.pem`")
)

// blocks finds the PEM blocks in text, whatever became of its line ends and indentation.
func blocks(text string) ([]pem.Block, error) {
	var found []pem.Block
	for _, match := range armour.FindAllStringSubmatch(escapedLineEnd.ReplaceAllString(text, "\n"), -1) {
		label, body := match[1], match[2]
		if strings.Contains(label, "ENCRYPTED") || strings.Contains(body, "Proc-Type:") {
			return nil, errEncrypted
		}
		der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
		if err != nil {
			return nil, fmt.Errorf("its %s block is not valid base64; copy it again, whole", label)
		}
		found = append(found, pem.Block{Type: label, Bytes: der})
	}
	if len(found) == 0 {
		return nil, errors.New("it holds no PEM block from -----BEGIN to -----END; give the text, as file() reads it, not a path")
	}
	return found, nil
}

// ParsePrivate reads the first PKCS#1, PKCS#8 or EC private key in text.
func ParsePrivate(text string) (crypto.Signer, error) {
	found, err := blocks(text)
	if err != nil {
		return nil, err
	}
	for _, block := range found {
		if !strings.HasSuffix(block.Type, "PRIVATE KEY") {
			continue
		}
		// The label is often wrong, so each format is tried.
		if key, err := x509.ParsePKCS8PrivateKey(block.Bytes); err == nil {
			if signer, ok := key.(crypto.Signer); ok {
				return signer, nil
			}
		}
		if key, err := x509.ParsePKCS1PrivateKey(block.Bytes); err == nil {
			return key, nil
		}
		if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil {
			return key, nil
		}
		return nil, fmt.Errorf("its %s block is no PKCS#1, PKCS#8 or EC signing key; convert it with `openssl pkey`", block.Type)
	}
	return nil, fmt.Errorf("it holds a %s, not a private key", found[0].Type)
}

// ParseCertificates reads every certificate in text, of which there must be one at least.
func ParseCertificates(text string) ([]*x509.Certificate, error) {
	found, err := blocks(text)
	if err != nil {
		return nil, err
	}
	var certificates []*x509.Certificate
	for _, block := range found {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("a certificate in it cannot be read: %w", err)
		}
		certificates = append(certificates, certificate)
	}
	if len(certificates) == 0 {
		return nil, fmt.Errorf("it holds a %s, not a certificate", found[0].Type)
	}
	return certificates, nil
}

// Trust returns the system's roots and the certificates in text.
func Trust(text string) (*x509.CertPool, error) {
	certificates, err := ParseCertificates(text)
	if err != nil {
		return nil, err
	}
	pool, err := x509.SystemCertPool()
	if err != nil {
		pool = x509.NewCertPool()
	}
	for _, certificate := range certificates {
		pool.AddCert(certificate)
	}
	return pool, nil
}

// ParsePair reads a client certificate chain and its key.
func ParsePair(certificateText, keyText string) (tls.Certificate, error) {
	chain, err := ParseCertificates(certificateText)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := ParsePrivate(keyText)
	if err != nil {
		return tls.Certificate{}, err
	}
	public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	if !ok || !public.Equal(chain[0].PublicKey) {
		return tls.Certificate{}, errors.New("the key does not belong to the first certificate")
	}
	pair := tls.Certificate{PrivateKey: key, Leaf: chain[0]}
	for _, certificate := range chain {
		pair.Certificate = append(pair.Certificate, certificate.Raw)
	}
	return pair, nil
}
