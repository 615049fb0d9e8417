package simulator

import (
	"net/http"
	"time"
)

const (
	vbotUsername = "vbot-user"
	vbotPassword = "vbot password+/&=%:é"
)

// VBot starts a server whose API is under /v2.0/.
func VBot(options Options) *Server {
	s := start(options, 899*time.Second, vbotPassword)
	s.Arguments = map[string]string{"base_url": s.URL + "/v2.0", "username": vbotUsername, "password": vbotPassword}
	s.routes.HandleFunc("POST /v2.0/token", s.vbotToken)
	s.protectWithBearer("/v2.0/")
	return s
}

func (s *Server) vbotToken(w http.ResponseWriter, r *http.Request) {
	grantType := r.PostFormValue("grant_type")
	var good bool
	switch grantType {
	case "password":
		s.stats.Logins++
		good = r.PostFormValue("username") == vbotUsername && r.PostFormValue("password") == vbotPassword
	case "refresh_token":
		s.stats.Refreshes++
		good = s.spend(r.PostFormValue("refresh_token"), false) != nil
	default:
		answer(w, http.StatusBadRequest, object{"error": "unsupported_grant_type"})
		return
	}
	if !good {
		oauthError(w, http.StatusBadRequest, "invalid_grant", "The "+grantType+" is incorrect.")
		return
	}
	s.answerOAuth(w, s.issue(""), grantType == "refresh_token", object{"token_type": "bearer"})
}
