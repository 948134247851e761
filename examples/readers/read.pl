# usage: perl read.pl MOUNT/GRID COLUMN...
# Perl has no mmap without a module, so this seeks.
use strict;
use warnings;
use autodie;
use JSON::PP;
use List::Util qw(any sum);

my $directory = shift;
open my $json, '<', "$directory/grid.json";
my $grid = decode_json(join '', <$json>);
die "this reader does not know the format of grid.json\n" if $grid->{format} > 2;
my $valid = @ARGV == $grid->{depth};
my @key;
for my $group (@{$grid->{groups}}) {
    my @part = splice @ARGV, 0, $group->{depth};
    my %seen;
    $valid = 0 if $group->{repeats} && any { ++$seen{$_ + 0} > $group->{repeats} } @part;
    push @key, $group->{ordered} ? @part : sort { $a <=> $b } @part;
}
die "not a key of this grid\n" if !$valid
    || any { my $c = $key[$_]; !any { $_ == $c } @{$grid->{kept}[$_]} } 0 .. $#key;
my $rank = sum map { $grid->{offsets}[$_][$key[$_]] } 0 .. $#key;
my %formats = (f4 => 'f<', f8 => 'd<', u1 => 'C', u2 => 'v', u4 => 'V',
               i1 => 'c', i2 => 's<', i4 => 'l<', i8 => 'q<');
my $size = substr($grid->{dtype}, 2) * $grid->{outputs};
open my $values, '<:raw', "$directory/values";
sysseek $values, $rank * $size, 0;
sysread($values, my $entry, $size);
print join(' ', unpack $formats{substr $grid->{dtype}, 1} . '*', $entry), "\n";
