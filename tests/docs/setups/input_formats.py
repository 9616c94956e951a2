import shutil

from tests.io.iras.zohf_files import write_zohf, zohf_columns


def prepare(folder, request):
    shutil.copy(request.getfixturevalue("reference_data") / "commander/DIRBE_06_nside512_V18.h5", folder)
    (folder / "zohf").mkdir()
    write_zohf(folder / "zohf/sop164", zohf_columns(164, 300)[0])
