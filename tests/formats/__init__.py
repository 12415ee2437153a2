"""What users have stored with each format version. Every later version must open it, so never change a released one."""
