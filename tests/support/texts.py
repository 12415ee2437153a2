"""Short texts on a few topics, written for these tests."""

PASSWORDS = [
    "I forgot my password and cannot log in",
    "The password reset link has expired",
    "How do I change my account password?",
    "Locked out after typing the wrong password",
    "No password reset email ever arrived",
]
STORMS = [
    "Hurricane makes landfall on the Florida coast",
    "Thousands evacuated as the hurricane nears",
    "Hurricane winds cut power across Florida",
    "Storm surge floods coastal towns after the hurricane",
    "Forecasters upgrade the tropical storm to a hurricane",
]
BREAD = [
    "How long should sourdough bread rise?",
    "My sourdough starter is not bubbling",
    "The best flour for baking sourdough bread",
    "Baking a crusty sourdough loaf in a Dutch oven",
    "Why is my sourdough bread so dense?",
]
