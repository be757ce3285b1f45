# A heuristic for dnres: the largest DERs go to the sites whose own loads are dearest to shed.
# Usage: perl place.pl INSTANCE ANSWER
use strict;
use warnings;
use JSON::PP;

my ($instance_path, $answer_path) = @ARGV;
open my $in, '<', $instance_path or die "$instance_path: $!";
my $instance = decode_json(do { local $/; <$in> });

my $periods = $instance->{periods} // @{ $instance->{lines} };
my %at_stake = map { $_->{node} => $periods * $_->{shed_cost} } @{ $instance->{loads} // [] };
sub worth { ($at_stake{ $_[0]{node} } // 0) - ($_[0]{cost} // 0) }

my @sites = sort { worth($b) <=> worth($a) } grep { worth($_) > 0 } @{ $instance->{sites} // [] };
my (%allocation, $voltage);
for my $der (sort { $b->{p_max} <=> $a->{p_max} } @{ $instance->{ders} // [] }) {
    last if !@sites || keys %allocation >= $instance->{der_budget};
    if (my $droop = $der->{droop}) {
        # DERs that hold different voltages may be unable to share an island.
        my $held = $droop->{v2_ref} // $droop->{v_ref}**2;
        next if $held != ($voltage //= $held);
    }
    $allocation{ $der->{id} } = (shift @sites)->{node};
}

# dnres adds the repairs and the dispatch. A heuristic proves nothing, so it states no bound.
open my $out, '>', $answer_path or die "$answer_path: $!";
print $out encode_json({ allocation => \%allocation });
close $out or die "$answer_path: $!";
