"""What else can go wrong in a simulation, each with the things of which it befalls a share."""

MISHAPS = {
    "rush": "drawn orders that become known only on their due day",
    "cancelled": "drawn orders that are cancelled on their due day",
    "scrap": "work orders that lose half of their quantity",
    "unplaced": "due proposals that nobody places that day",
    "missed_night": "nights without a plan, after which the last one is followed",
}
