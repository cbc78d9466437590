"""The engines that suit any scorer or any algebra."""
