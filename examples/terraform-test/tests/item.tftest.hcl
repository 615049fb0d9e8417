variables {
  name = "first"
}

# This fails if the simulator refuses the credentials.
run "logs_in" {
  command = plan
}

# This fails if the simulator refuses the call.
run "creates_an_item" {
  assert {
    condition     = terraform_data.item.output == "first"
    error_message = "The item has another name."
  }
}
