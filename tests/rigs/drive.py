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
