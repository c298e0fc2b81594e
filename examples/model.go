package examples

// Model is Plant for MuJoCo models.
func Model(nameOrPath string) (data []byte, name string, err error) {
	return read(nameOrPath, "mujoco.xml")
}
