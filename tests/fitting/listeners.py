"""Standard audiograms of Bisgaard, Vlaming and Dahlquist (2010)."""

HERTZ = [250, 500, 1000, 2000, 4000, 6000]
N2, N3, N5 = [20, 20, 25, 35, 45, 50], [35, 35, 40, 50, 60, 65], [65, 70, 75, 80, 80, 80]


def listener(left, right=None):
    return {"frequency_hz": HERTZ, "left_db_hl": left, "right_db_hl": right or left}


MODERATE, UNEVEN, SEVERE, NORMAL = listener(N3), listener(N3, N2), listener(N5), listener([10, 5, 0, 10, 15, 20])
