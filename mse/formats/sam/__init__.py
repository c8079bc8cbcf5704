"""The configuration of SAM (Nielsen and Berg 2014), as this project's model options."""
