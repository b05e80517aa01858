"""The papers that the methods follow."""

DEBEVEC = (
    'Debevec and Malik, "Recovering High Dynamic Range Radiance Maps from Photographs", '
    "SIGGRAPH 1997."
)
MERTENS = (
    'Mertens, Kautz and Van Reeth, "Exposure Fusion: A Simple and Practical Alternative to High '
    'Dynamic Range Photography", Computer Graphics Forum 28(1), 2009.'
)
DRAGO = (
    'Drago, Myszkowski, Annen and Chiba, "Adaptive Logarithmic Mapping For Displaying High '
    'Contrast Scenes".'
)
DUAN = (
    'Duan, Qiu and Chen, "Comprehensive Fast Tone Mapping for High Dynamic Range Image '
    'Visualization", 2005.'
)
DURAND = (
    'Durand and Dorsey, "Fast Bilateral Filtering for the Display of High-Dynamic-Range Images".'
)
FATTAL = 'Fattal, Lischinski and Werman, "Gradient Domain High Dynamic Range Compression".'
GUAN = (
    'Guan and Qiu, "Image Contrast Gain Control by Linear Neighbourhood Embedding", '
    "technical report VIPLAB-02-2005, University of Nottingham, 2005."
)
MEYLAN = (
    'Meylan and Süsstrunk, "High Dynamic Range Image Rendering With a Retinex-Based Adaptive '
    'Filter", 2006.'
)
RAMAN = 'Raman and Chaudhuri, "Reconstruction of high contrast images for dynamic scenes", 2011.'
REINHARD = (
    'Reinhard, Stark, Shirley and Ferwerda, "Photographic Tone Reproduction for Digital Images".'
)
SHAN = 'Shan, Jia and Brown, "Globally Optimized Linear Windowed Tone Mapping", 2010.'
LUCAS = (
    'Lucas and Kanade, "An Iterative Image Registration Technique with an Application to Stereo '
    'Vision".'
)
PARIS = (
    'Paris, Hasinoff and Kautz, "Local Laplacian Filters: Edge-aware Image Processing with a '
    'Laplacian Pyramid", 2011.'
)
AUBRY = (
    'Aubry, Paris, Hasinoff, Kautz and Durand, "Fast Local Laplacian Filters: Theory and '
    'Applications", 2014.'
)
MANTIUK = (
    'Mantiuk, Myszkowski and Seidel, "A Perceptual Framework for Contrast Processing of High '
    'Dynamic Range Images", 2006.'
)
LUPTON = (
    "Lupton, Blanton, Fekete, Hogg, O'Mullane, Szalay and Wherry, \"Preparing Red-Green-Blue "
    'Images from CCD Data".'
)
