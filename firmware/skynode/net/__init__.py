"""Wi-Fi, time and MQTT. Loaded only on a node that has a broker configured."""
