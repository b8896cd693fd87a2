//! The `mailbox` rule.

use super::email;

/// As the `email` rule, but gives one key for all the addresses that Gmail delivers to one account.
pub fn normalize(value: &str, out: &mut Vec<u8>) -> Option<()> {
    let start = out.len();
    email::normalize(value, out)?;
    let address = &out[start..];
    let user = (address.strip_suffix(b"@gmail.com")).or(address.strip_suffix(b"@googlemail.com"));
    let Some(user) = user else {
        return Some(());
    };
    let untagged = user.iter().copied().take_while(|&byte| byte != b'+');
    let account: Vec<_> = untagged.filter(|&byte| byte != b'.').collect();
    // Addresses of nothing but a tag would all match each other.
    if !account.is_empty() {
        out.truncate(start);
        out.extend_from_slice(&account);
        out.extend_from_slice(b"@gmail.com");
    }
    Some(())
}
