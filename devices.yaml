# Device profiles.
{}
