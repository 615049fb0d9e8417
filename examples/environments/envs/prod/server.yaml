url: https://flows.prod.example.com
username: terraform
