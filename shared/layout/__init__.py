"""The one definition of the words, codes and frames that the firmware and the host share."""
