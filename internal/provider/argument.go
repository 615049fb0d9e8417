package provider

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/authtoken/terraform-provider-authtoken/internal/keys"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

type kind int

const (
	kindText kind = iota
	kindBool
	kindCount
	kindList
	kindMap
	kindJSON
	kindObject
)

// cleaner checks text as people type it and returns its canonical form. Its error completes the
// sentence "The argument is invalid: …" and never repeats the text.
type cleaner func(string) (string, error)

// argument is declared once. The ephemeral schema, the data source schema, the provider's object
// and the environment variable all derive from it.
type argument struct {
	name        string
	description string
	kind        kind
	// secret keeps it out of data sources, and out of messages and logs.
	secret        bool
	ephemeralOnly bool
	// fallback is the default, as text.
	fallback string
	// clean applies to the text, to each item of a list and to each value of a map.
	clean cleaner
	// cleanName applies to each name of a map.
	cleanName cleaner

	// fields are those of an object.
	fields []argument
	// whole makes an object come from one place, where otherwise each field is looked up alone.
	whole bool
	// alternatives are groups of fields that exclude each other. The nearest place that sets one
	// group decides.
	alternatives [][]string
}

// credential drops what file() leaves around a secret, and nothing else.
func credential(text string) (string, error) {
	if !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
		return "", errors.New("it is not UTF-8 text; save it as UTF-8, not UTF-16 or a code page")
	}
	return strings.TrimRight(strings.TrimPrefix(text, "\ufeff"), "\r\n"), nil
}

func trimmed(text string) (string, error) {
	text, err := credential(text)
	return strings.TrimSpace(text), err
}

// checked makes a cleaner that keeps the text from a function that only judges it.
func checked(prepare cleaner, check func(string) error) cleaner {
	return func(text string) (string, error) {
		text, err := prepare(text)
		if err != nil {
			return "", err
		}
		return text, check(text)
	}
}

func parsedBy[T any](parse func(string) (T, error)) cleaner {
	return checked(trimmed, func(text string) error {
		_, err := parse(text)
		return err
	})
}

var (
	certificates = parsedBy(keys.ParseCertificates)
	privateKey   = parsedBy(keys.ParsePrivate)
)

func address(text string) (string, error) {
	u, err := transport.ParseURL(text)
	if err != nil {
		return "", err
	}
	return u.String(), nil
}

func oneOf[Choice ~string](choices ...Choice) cleaner {
	return func(text string) (string, error) {
		names := make([]string, len(choices))
		for i, choice := range choices {
			if names[i] = string(choice); strings.EqualFold(strings.TrimSpace(text), names[i]) {
				return names[i], nil
			}
		}
		return "", errors.New("it must be one of " + strings.Join(names, ", "))
	}
}

// duration reads Go's notation, or a bare number as seconds.
func duration(least time.Duration) cleaner {
	return func(text string) (string, error) {
		text = strings.ToLower(strings.Join(strings.Fields(text), ""))
		if _, err := strconv.ParseFloat(text, 64); err == nil {
			text += "s"
		}
		length, err := time.ParseDuration(text)
		if err != nil || length < least || length > math.MaxInt64/4 {
			return "", fmt.Errorf(`it must be a duration such as "90s", "5m" or "1h30m", and at least %s`, least)
		}
		return length.String(), nil
	}
}

func boolean(text string) (string, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "1", "yes", "on":
		return "true", nil
	case "false", "0", "no", "off":
		return "false", nil
	default:
		return "", errors.New("it must be true or false")
	}
}

func count(text string) (string, error) {
	number, err := strconv.ParseUint(strings.TrimSpace(text), 10, 16)
	if err != nil {
		return "", errors.New("it must be a whole number from 0 to 65535")
	}
	return strconv.FormatUint(number, 10), nil
}
