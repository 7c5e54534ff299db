"""A board's files as its flash holds them."""

from littlefs import LittleFS, UserContext


def drive_image(files, blocks, size):
    disk = UserContext(buffsize=blocks * size)
    drive = LittleFS(disk, block_size=size, block_count=blocks, prog_size=256, disk_version=0x20000)
    for name, data in files.items():
        drive.makedirs(f"/{name}".rpartition("/")[0] or "/", exist_ok=True)
        with drive.open(name, "wb") as file:
            file.write(data)
    return disk.buffer


def drive_files(image, size=4096):
    disk = UserContext(buffsize=len(image))
    disk.buffer[:] = image
    drive = LittleFS(
        disk, mount=False, block_size=size, block_count=len(image) // size, prog_size=32
    )
    drive.mount()  # By itself, it would format a drive that is damaged.
    files = {}
    for folder, _, names in drive.walk("/"):
        for path in (f"{folder}/{name}".strip("/") for name in names):
            with drive.open(path, "rb") as file:
                files[path] = file.read()
    return files
