// Serves HTTPS, and asks for the client's certificate only after it has seen the path /private.
const { readFileSync } = require("fs");
const [port, cert, key] = process.argv.slice(2);
require("https")
  .createServer({ cert: readFileSync(cert), key: readFileSync(key), maxVersion: "TLSv1.2" }, (request, response) => {
    if (request.url !== "/private") return response.end("{}");
    request.socket.renegotiate({ requestCert: true, rejectUnauthorized: false }, () =>
      response.end(JSON.stringify(request.socket.getPeerCertificate().subject)),
    );
  })
  .listen(port, "127.0.0.1");
