"""The papers that the methods follow."""

DEBEVEC = 'Debevec and Malik, "Recovering High Dynamic Range Radiance Maps from Photographs".'
DRAGO = (
    'Drago, Myszkowski, Annen and Chiba, "Adaptive Logarithmic Mapping For Displaying High '
    'Contrast Scenes".'
)
DUAN = (
    'Duan, Qiu and Chen, "Comprehensive Fast Tone Mapping for High Dynamic Range Image '
    'Visualization".'
)
DURAND = (
    'Durand and Dorsey, "Fast Bilateral Filtering for the Display of High-Dynamic-Range Images".'
)
FATTAL = 'Fattal, Lischinski and Werman, "Gradient Domain High Dynamic Range Compression".'
GUAN = 'Guan and Qiu, "Image Contrast Gain Control by Linear Neighbourhood Embedding".'
MEYLAN = (
    'Meylan and Süsstrunk, "High Dynamic Range Image Rendering With a Retinex-Based Adaptive '
    'Filter".'
)
RAMAN = 'Raman and Chaudhuri, "Reconstruction of high contrast images for dynamic scenes".'
REINHARD = (
    'Reinhard, Stark, Shirley and Ferwerda, "Photographic Tone Reproduction for Digital Images".'
)
SHAN = 'Shan, Jia and Brown, "Globally Optimized Linear Windowed Tone Mapping".'
YEGANEH = 'Yeganeh and Wang, "Objective Quality Assessment of Tone-Mapped Images".'
LUCAS = (
    'Lucas and Kanade, "An Iterative Image Registration Technique with an Application to Stereo '
    'Vision".'
)
