"""What the route-map platforms share: FRR, IOS, NX-OS and EOS."""
