module "flows" {
  source = "../../modules/flows"
  server = yamldecode(file("${path.module}/server.yaml"))
}
