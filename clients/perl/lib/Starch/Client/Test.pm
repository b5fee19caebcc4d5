package Starch::Client::Test;

# A private service for an app's tests.

use v5.36;

use Carp qw(croak);
use File::Temp ();
use POSIX qw(WNOHANG _exit);
use Time::HiRes qw(sleep);

my $CONFIG = <<'TOML';
plugins = ["::CookieArgs", "::Lock"]
cookie_secure = false
store = { class = "::Memory" }
TOML
my $START_SECONDS = 60;

my @imported;

sub import ($class, %options) {
    push @imported, $class->start(%options);
    $ENV{STARCH_URL} = $imported[-1]->url;
    delete $ENV{STARCH_TOKEN};
}

END { $_->stop for @imported }

sub start ($class, %options) {
    my $config  = delete $options{config}  // $CONFIG;
    my $program = delete $options{program} // $ENV{STARCH_BIN} // 'starch';
    croak "unknown option: $_ (there are config and program)" for sort keys %options;

    # Only this user can enter the folder, and so reach the socket.
    my $folder = File::Temp->newdir('starch-XXXXXX', TMPDIR => 1);
    my $self   = bless { folder => $folder, url => "unix:$folder/socket", owner => $$ }, $class;
    open my $file, '>:utf8', "$folder/starch.toml" or croak "cannot write in $folder: $!";
    print {$file} $config;
    close $file or croak "cannot write in $folder: $!";

    $self->{pid} = fork // croak "cannot start $program: $!";
    if (!$self->{pid}) {
        # The test harness waits for whoever holds its pipes.
        open(STDOUT, '>', "$folder/log") && open(STDERR, '>&', \*STDOUT) or _exit(1);
        no warnings 'exec';
        exec {$program} $program, 'serve', '--config', "$folder/starch.toml", '--listen', $self->{url};
        syswrite STDERR, "cannot run $program: $!. Put starch on the PATH, or set STARCH_BIN\n";
        _exit(1);
    }
    return $self->_wait_until_listening;
}

sub url ($self) { $self->{url} }

sub log ($self) {
    open my $file, '<', "$self->{folder}/log" or return '';
    return join '', <$file>;
}

sub stop ($self) {
    return if $$ != $self->{owner} || !$self->{pid};
    local ($?, $!);
    kill TERM => $self->{pid};
    waitpid delete $self->{pid}, 0;
    return;
}

sub DESTROY ($self) { $self->stop }

sub _wait_until_listening ($self) {
    my $deadline = time + $START_SECONDS;
    until ($self->log =~ /listening on /) {
        local $?;
        delete $self->{pid} if waitpid $self->{pid}, WNOHANG;
        die 'the Starch service did not start: ' . $self->log if !$self->{pid} || time > $deadline;
        sleep 0.01;
    }
    return $self;
}

1;

__END__

=head1 NAME

Starch::Client::Test - A private Starch service for an app's tests

=head1 SYNOPSIS

    use Starch::Client::Test;
    use Catalyst::Test 'MyApp';

=head1 DESCRIPTION

Using this module starts a service that keeps sessions in memory, sets C<$ENV{STARCH_URL}> to it, and stops it when the
test ends. Use it before the app is loaded. The service has C<::CookieArgs> and C<::Lock>, and its cookie is not
C<Secure>.

The options are C<config>, the TOML text of another config, and C<program>, which is by default C<$STARCH_BIN> and then
C<starch> on the path.

=head1 METHODS

After C<use Starch::Client::Test ()>, C<< Starch::Client::Test->start(%options) >> starts a service and leaves the
environment alone. The object has C<url>, C<log> and C<stop>, and stops the service when it goes out of scope.

=cut
