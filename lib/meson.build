lib_sources = []
kernel_sources = [] # compiled once for each vector path

# Each room uses only those before it.
foreach room : ['base', 'grid', 'smooth', 'function', 'store', 'table', 'design']
  subdir(room)
endforeach

kernel_paths = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  kernel_paths += {
    'avx2': ['-DKERNEL_AVX2', '-mavx2', '-mfma'],
    'avx512': ['-DKERNEL_AVX512', '-mavx2', '-mfma',
               '-mavx512f', '-mavx512dq', '-mavx512bw', '-mavx512vl'],
  }
endif

kernel_objects = []
foreach name, flags : kernel_paths
  kernel_objects += static_library('kernels-' + name, kernel_sources,
    c_args: flags,
    include_directories: includes,
    dependencies: xxhash,
    gnu_symbol_visibility: 'hidden',
    pic: true,
  ).extract_all_objects(recursive: false)
endforeach
