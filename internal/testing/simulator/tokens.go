package simulator

import (
	"net/http"
	"strings"
	"time"
)

// session is one access token.
type session struct {
	access  string
	expires time.Time
	// slot is the token whose place this one takes in the PBX's count of eight.
	slot string
	// owner is the client or API that the token belongs to, where a server has several. For a
	// product it is a second secret of the session, such as a CSRF token.
	owner     string
	refreshes int
	// proofKey stands for the DPoP key that it is bound to, if any.
	proofKey string
	// family is shared by all that descends from one sign-in at the OAuth 2.0 server.
	family *family
}

// grant is an authorization code or a refresh token.
type grant struct {
	isCode  bool
	expires time.Time
	spent   bool
	// of is the access token that a refresh token came with.
	of          *session
	redirectURI string
	// challenge is the PKCE challenge that a code was asked for with.
	challenge string
	family    *family
}

func (s *Server) issue(owner string) *session {
	access := s.newSecret()
	s.sessions[access] = &session{access: access, slot: access, owner: owner, expires: time.Now().Add(s.options.Lifetime)}
	return s.sessions[access]
}

func (s *Server) live(access string) *session {
	if found := s.sessions[access]; found != nil && time.Now().Before(found.expires) {
		return found
	}
	return nil
}

func (s *Server) liveCount() (count int) {
	for access := range s.sessions {
		if s.live(access) != nil {
			count++
		}
	}
	return count
}

func (s *Server) liveBearer(r *http.Request) *session {
	access, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !ok {
		return nil
	}
	return s.live(access)
}

func (s *Server) lifeSeconds() int { return int(s.options.Lifetime.Seconds()) }

func (s *Server) newGrant(g grant, life time.Duration) string {
	value := s.newSecret()
	g.expires = time.Now().Add(life)
	s.grants[value] = &g
	return value
}

// spend uses a grant up, and returns nil if it was not good.
func (s *Server) spend(value string, isCode bool) *grant {
	found := s.grants[value]
	switch {
	case found == nil || found.isCode != isCode || time.Now().After(found.expires):
		return nil
	case found.spent:
		s.stats.Respent++
		return nil
	}
	found.spent = isCode || !s.options.RefreshKeepsToken
	if found.of != nil && s.options.RefreshKillsOldToken {
		delete(s.sessions, found.of.access)
	}
	return found
}

// NewRefreshToken returns a refresh token as a person would have got it elsewhere.
func (s *Server) NewRefreshToken() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.newGrant(grant{family: &family{}}, 24*time.Hour)
}

// KillAccessTokens ends every access token early, as an administrator might.
func (s *Server) KillAccessTokens() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.sessions)
}

// KillRefreshTokens does the same to refresh tokens and codes.
func (s *Server) KillRefreshTokens() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.grants)
}

// answerOAuth issues a pair of tokens in the form of RFC 6749.
func (s *Server) answerOAuth(w http.ResponseWriter, issued *session, refreshed bool, more object) {
	more["access_token"], more["expires_in"] = issued.access, s.lifeSeconds()
	if online := issued.family != nil && issued.family.online; !online && (!refreshed || !s.options.RefreshKeepsToken) {
		more["refresh_token"] = s.newGrant(grant{of: issued, family: issued.family}, 30*24*time.Hour)
	}
	answer(w, http.StatusOK, more)
}

func oauthError(w http.ResponseWriter, status int, code, description string) {
	answer(w, status, object{"error": code, "error_description": description})
}

// Issued lists the tokens that a server still honours, so that another can take them over.
type Issued struct {
	// Access maps each access token to its owner.
	Access  map[string]string `json:"access"`
	Refresh []string          `json:"refresh"`
}

// Issued returns the live access tokens and the unspent refresh tokens.
func (s *Server) Issued() Issued {
	s.mu.Lock()
	defer s.mu.Unlock()
	issued := Issued{Access: map[string]string{}}
	for access, held := range s.sessions {
		issued.Access[access] = held.owner
	}
	for value, held := range s.grants {
		if !held.isCode && !held.spent {
			issued.Refresh = append(issued.Refresh, value)
		}
	}
	return issued
}

// Honour makes the server accept tokens that another issued.
func (s *Server) Honour(issued Issued) {
	s.mu.Lock()
	defer s.mu.Unlock()
	expires := time.Now().Add(s.options.Lifetime)
	for access, owner := range issued.Access {
		s.sessions[access], s.secrets = &session{access: access, slot: access, owner: owner, expires: expires}, append(s.secrets, access)
	}
	for _, value := range issued.Refresh {
		s.grants[value], s.secrets = &grant{expires: expires, family: &family{}}, append(s.secrets, value)
	}
}
