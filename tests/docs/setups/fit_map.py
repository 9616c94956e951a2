import shutil


def prepare(folder, request):
    real = request.getfixturevalue("reference_data")
    for name in ("dirbe_25um_mission_average.fits", "k98_25um_over_real_scan.fits"):
        shutil.copy(real / name, folder)
