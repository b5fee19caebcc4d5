# Writes a sample of each kind of record that Perl's modules make, as files in the folder that is its argument.

use v5.36;
use utf8;
no warnings qw(once);

use CHI;
use Hash::Util qw(lock_keys);
use JSON::PP ();
use MIME::Base64 qw(encode_base64);
use Scalar::Util qw(weaken);
use Storable qw(freeze nfreeze);
use Tie::Hash;

my $folder = shift // die "usage: perl-records.pl FOLDER\n";

sub sample ($name, $bytes) {
    open my $file, '>:raw', "$folder/$name" or die "cannot write $name: $!\n";
    print {$file} $bytes;
}

sub through_chi ($value, $expiry = 'never', %options) {
    my $cache = CHI->new(driver => 'Memory', datastore => {}, %options);
    $cache->set(key => $value, $expiry);
    return $cache->fetch('key');
}

my $shared = [ 1, 2 ];
my $locked = { kept => 1 };
lock_keys(%$locked, qw(kept absent));
my $upgraded = "cl\x{e9}";
utf8::upgrade($upgraded);
my %plain = (
    small => -5, integer => 70_000, text => 'Zoë 東京', bytes => "\xff\0", digits => '007', none => undef, yes => !!1, no => !!0,
    long => 'x' x 300, long_text => '東' x 100, empty => [ {}, [] ], first => $shared, second => $shared, locked => $locked,
    json => [ JSON::PP::true, JSON::PP::false ], version => v65.66, '東京' => { $upgraded => 1 }, forged => [ object => 'Widget', {} ],
);
sample('plain-freeze',      freeze(\%plain));
sample('plain-nfreeze',     nfreeze(\%plain));
sample('plain-base64',      encode_base64(nfreeze(\%plain)));
sample('plain-base64-line', encode_base64(freeze(\%plain), ''));
sample('plain-chi',         through_chi(\%plain));
sample('plain-chi-gzip',    through_chi(\%plain, 'never', compress_threshold => 10));
Storable::nstore(\%plain, "$folder/plain-file");

sub numbers () { +{ big => 2**40 + 0, negative => -1_265_476_890_672_672_809, unsigned => ~0, float => 0.25 } }
sample('numbers-freeze',  freeze(numbers));
sample('numbers-nfreeze', nfreeze(numbers));

sample('chi-text',  through_chi('東京', { expires_at => 4_000_000_000 }));
sample('chi-bytes', through_chi("\xe9"));
sample('chi-json',  through_chi({ user => 7 }, 'never', serializer => CHI::Serializer::JSON->new));

my %objects = (user => bless({ roles => ['edit'] }, 'User'), others => [ bless [], 'User' ], uri => bless(\(my $address = 'http://a.test/'), 'Address'), '__perl:own' => 1);
sample('objects', nfreeze(\%objects));

package Hooked {
    sub STORABLE_freeze ($self, $) { ('x' x 300, [ 1, 2 ], $shared) }
}

my ($cycle, $deep) = ({}, []);
weaken($cycle->{self} = $cycle);
$deep = [$deep] for 1 .. 100;
tie my %tied, 'Tie::StdHash';
$Storable::Deparse = $Storable::canonical = 1;
# In this order, `z` is found only if everything before it has been counted as Storable counts.
my $last = ['last'];
my %not_data = (
    code => sub { die }, cycle => $cycle, deep => $deep, hooked => [ map { bless {}, 'Hooked' } 1, 2 ], regexp => qr/a+/i,
    tied => \%tied, x => bless({}, 'Later'), x2 => bless({}, 'Later'), y => $last, z => $last,
);
sample('not-data-freeze',  freeze(\%not_data));
sample('not-data-nfreeze', nfreeze(\%not_data));

my $doubling = ['x'];
$doubling = [ $doubling, $doubling ] for 1 .. 60;
sample('doubling', nfreeze({ key => $doubling }));
$deep = [$deep] for 1 .. 100;
sample('too-deep',   nfreeze({ key => $deep }));
sample('zip-bomb',   through_chi({ key => 'x' x 5_000_000 }, 'never', compress_threshold => 10));
sample('not-a-hash', nfreeze([]));
