package transport

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/keys"
)

// Options are the settings of the `http` argument. Equal Options can share a Network.
type Options struct {
	// Timeout bounds a call with all its retries.
	Timeout    time.Duration
	MaxRetries int
	UserAgent  string
	// ProxyURL overrides the usual environment variables.
	ProxyURL string

	CACertPEM     string
	ClientCertPEM string
	ClientKeyPEM  string
	// Fingerprint is in the form that ParseFingerprint returns.
	Fingerprint        string
	InsecureSkipVerify bool
}

// Network holds the connections made under one set of Options. It is safe for concurrent use.
type Network struct {
	options Options
	proxy   *url.URL
	pooled  http.RoundTripper
	// unpooled serves single-use grants: an idle connection may be dead, and net/http resends
	// some requests that fail on one.
	unpooled http.RoundTripper
}

// NewNetwork checks options and connects to nothing yet.
func NewNetwork(options Options) (*Network, error) {
	config, err := tlsConfig(options)
	if err != nil {
		return nil, err
	}
	pooled := &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: options.Timeout}).DialContext,
		TLSClientConfig:     config,
		TLSHandshakeTimeout: options.Timeout,
		ForceAttemptHTTP2:   true,
		MaxIdleConnsPerHost: 64,
		IdleConnTimeout:     30 * time.Second,
		// The relay passes bodies unchanged, and token replies are unpacked by their bytes.
		DisableCompression:     true,
		MaxResponseHeaderBytes: MaxReplyBytes,
	}
	network := NetworkOver(pooled, options)
	if options.ProxyURL != "" {
		if network.proxy, err = ParseProxyURL(options.ProxyURL); err != nil {
			return nil, fmt.Errorf("http.proxy_url: %w", err)
		}
		pooled.Proxy = http.ProxyURL(network.proxy)
	}
	unpooled := pooled.Clone()
	unpooled.DisableKeepAlives, network.unpooled = true, unpooled
	return network, nil
}

// NetworkOver sends every request through one RoundTripper, which must report GotConn to httptrace.
func NetworkOver(through http.RoundTripper, options Options) *Network {
	return &Network{options: options, pooled: through, unpooled: through}
}

func tlsConfig(options Options) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: options.InsecureSkipVerify}
	if options.CACertPEM != "" {
		roots, err := keys.Trust(options.CACertPEM)
		if err != nil {
			return nil, fmt.Errorf("http.ca_cert_pem: %w", err)
		}
		config.RootCAs = roots
	}
	if (options.ClientCertPEM == "") != (options.ClientKeyPEM == "") {
		return nil, errors.New("http.client_cert_pem and http.client_key_pem go together; set both")
	}
	if options.ClientCertPEM != "" {
		pair, err := keys.ParsePair(options.ClientCertPEM, options.ClientKeyPEM)
		if err != nil {
			return nil, fmt.Errorf("http.client_cert_pem and http.client_key_pem: %w", err)
		}
		// Sent even when the server's list of authorities omits it, as with a self-signed one.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	if options.Fingerprint != "" {
		// The pin stands in for the chain and the name, unless a CA was given as well.
		config.InsecureSkipVerify = options.InsecureSkipVerify || options.CACertPEM == ""
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if seen := fingerprint(state.PeerCertificates[0]); seen != options.Fingerprint {
				return &pinError{seen: seen}
			}
			return nil
		}
	}
	return config, nil
}

type pinError struct{ seen string }

func (e *pinError) Error() string { return "its SHA-256 fingerprint is " + e.seen }

func fingerprint(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.Raw)
	return hex.EncodeToString(sum[:])
}

// ParseFingerprint reads a SHA-256 fingerprint as browsers and openssl print it.
func ParseFingerprint(text string) (string, error) {
	text = strings.ToLower(text[strings.LastIndex(text, "=")+1:])
	text = strings.Join(strings.Fields(strings.ReplaceAll(text, ":", " ")), "")
	text = strings.TrimPrefix(text, "sha256")
	if sum, err := hex.DecodeString(text); err != nil || len(sum) != sha256.Size {
		return "", errors.New("it must be 64 hex digits, with or without colons, as `openssl x509 -noout -fingerprint -sha256` prints")
	}
	return text, nil
}
