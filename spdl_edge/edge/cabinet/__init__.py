"""The cabinet controller: NTCIP 1202 over SNMP, and an emulated one to talk to."""
