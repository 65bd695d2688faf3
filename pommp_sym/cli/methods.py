from pommp_sym.cli.options import method_options as method_options  # FORWARD
