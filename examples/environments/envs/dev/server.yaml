url: https://flows.dev.example.com
username: terraform
