"""What all platforms share: connections, the transaction, reading back and discovery."""
