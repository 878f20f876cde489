"""Controllers at run time: step, save, load, verify."""
